# Merges the order tables of many databases into one table, and mirrors every schema change.
source:
  type: mysql
  hostname: localhost
  username: sync
  password: ${MYSQL_PASSWORD}
  tables: shop_\d+.orders_\d+, shop_0.products

sink:
  type: starrocks
  jdbc-url: jdbc:mysql://127.0.0.1:9030
  load-url: 127.0.0.1:8030
  username: root
  password: ${STARROCKS_PASSWORD:-}

route:
  - source-table: shop_\d+.orders_\d+
    sink-table: ods.orders
    # Needed only when two shards can hold the same key.
    source-column: shard
  - source-table: shop_0.products
    sink-table: ods.products

pipeline:
  name: shop
  schema.change.behavior: evolve
  local-time-zone: Europe/Berlin
  checkpoint.interval: 5s
  metrics.port: 9464
