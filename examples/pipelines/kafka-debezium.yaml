# Mirrors every table that Debezium publishes under the prefix "mysql": the topic mysql.shop.orders goes to the table
# shop.orders, which is created and extended from the schemas in the messages.
#   starrocks-ingest sync examples/pipelines/kafka-debezium.yaml
source:
  type: kafka
  properties.bootstrap.servers: ${KAFKA_BROKERS:-127.0.0.1:9092}
  properties.group.id: debezium-to-starrocks
  topic-pattern: mysql\.\w+\.\w+
  format: debezium-json
  dead-letter.file: ${DEAD_LETTER_FILE:-dead-letters.ndjson}

sink:
  type: starrocks
  jdbc-url: ${STARROCKS_QUERY_URL:-jdbc:mysql://127.0.0.1:9030}
  load-url: ${STARROCKS_LOAD_URL:-127.0.0.1:8030}
  username: root
  password: ${STARROCKS_PASSWORD:-}
  table.create.properties.replication_num: 1
