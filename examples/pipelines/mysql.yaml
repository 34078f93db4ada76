# Keeps every table of app_db in step with StarRocks:
#   MYSQL_PASSWORD=... starrocks-ingest sync mysql.yaml
source:
  type: mysql
  hostname: localhost
  port: 3306
  username: ${MYSQL_USER:-root}
  password: ${MYSQL_PASSWORD}
  tables: app_db.\.*
  server-id: 5400-5404
  server-time-zone: UTC

sink:
  type: starrocks
  name: StarRocks Sink
  jdbc-url: jdbc:mysql://127.0.0.1:9030
  load-url: 127.0.0.1:8030
  username: root
  password: ${STARROCKS_PASSWORD:-}
  table.create.properties.replication_num: 1

pipeline:
  name: app_db to StarRocks
  parallelism: 2
