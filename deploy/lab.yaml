# yaml-language-server: $schema=../schemas/json/lab.json
# The orchestrator of compose.yaml. Paths count from this file.
name: Test house
listen: 0.0.0.0:8662
data: data/orchestrator
tls: {cert_file: secrets/broker/server.crt, key_file: secrets/broker/server.key}
broker:
  url: mqtts://mosquitto:8883
  username: orchestrator
  password: {file: secrets/broker/orchestrator.password}
  ca_file: secrets/ca.crt
influx:
  url: http://influxdb:8086
  database: cellrack
  org: cellrack
  token: {env: INFLUX_TOKEN}
