# Loads the JSON messages of one topic into an existing table. Start a copy on each host:
#   starrocks-ingest sync examples/pipelines/kafka.yaml
source:
  type: kafka
  properties.bootstrap.servers: ${KAFKA_BROKERS:-127.0.0.1:9092}
  properties.group.id: orders-to-starrocks
  topic: orders
  format: json
  dead-letter.topic: orders-dead

sink:
  type: starrocks
  jdbc-url: ${STARROCKS_QUERY_URL:-jdbc:mysql://127.0.0.1:9030}
  load-url: ${STARROCKS_LOAD_URL:-127.0.0.1:8030}
  username: root
  password: ${STARROCKS_PASSWORD:-}

route:
  - source-table: orders
    sink-table: shop.orders

pipeline:
  checkpoint.interval: 2s
  metrics.port: ${METRICS_PORT:-9464}
