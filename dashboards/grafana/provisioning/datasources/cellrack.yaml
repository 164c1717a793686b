apiVersion: 1
datasources:
- type: influxdb
  uid: cellrack-influxdb
  name: cellrack
  access: proxy
  url: $CELLRACK_INFLUX_URL
  user: $CELLRACK_INFLUX_USER
  jsonData:
    dbName: $CELLRACK_INFLUX_DB
    httpMode: GET
    timeInterval: 10s
    maxSeries: 10000
  secureJsonData:
    password: $CELLRACK_INFLUX_PASSWORD
