# sh setup.sh HOST RACK...
# docker compose up -d                         with a simulated rack: docker compose --profile simulated up -d
name: cellrack

x-service: &service
  user: ${CELLRACK_USER:?run setup.sh first}
  restart: unless-stopped
  logging: {driver: local}

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./secrets/broker:/mosquitto/secrets:ro

  orchestrator:
    <<: *service
    build: &build {context: .., dockerfile: deploy/Dockerfile}
    init: true
    command: [orchestrator, --config, lab.yaml]
    ports: ["8662:8662"]
    environment:
      INFLUX_TOKEN: ${INFLUX_TOKEN:?run setup.sh first}
    volumes:
      - ./lab.yaml:/lab/lab.yaml:ro
      - ./secrets/ca.crt:/lab/secrets/ca.crt:ro
      - ./secrets/broker/server.crt:/lab/secrets/broker/server.crt:ro
      - ./secrets/broker/server.key:/lab/secrets/broker/server.key:ro
      - ./secrets/broker/orchestrator.password:/lab/secrets/broker/orchestrator.password:ro
      - ./data/orchestrator:/lab/data/orchestrator
    depends_on: [mosquitto]

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: cellrack
      DOCKER_INFLUXDB_INIT_BUCKET: cellrack
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run setup.sh first}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run setup.sh first}
      INFLUX_GRAFANA_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run setup.sh first}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - ./influxdb:/docker-entrypoint-initdb.d:ro
      - ./data/influxdb:/var/lib/influxdb2
      - ./data/influxdb-config:/etc/influxdb2

  grafana:
    <<: *service
    image: grafana/grafana:12.2.0
    ports: ["3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run setup.sh first}
      GF_SERVER_PROTOCOL: https
      GF_SERVER_CERT_FILE: /etc/cellrack/server.crt
      GF_SERVER_CERT_KEY: /etc/cellrack/server.key
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/cellrack/dashboards/cellrack-wall.json
      CELLRACK_DASHBOARDS: /etc/cellrack/dashboards
      CELLRACK_INFLUX_URL: http://influxdb:8086
      CELLRACK_INFLUX_DB: cellrack
      CELLRACK_INFLUX_USER: grafana
      CELLRACK_INFLUX_PASSWORD: ${INFLUX_GRAFANA_PASSWORD:?run setup.sh first}
    volumes:
      - ../dashboards/grafana/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards/grafana/dashboards:/etc/cellrack/dashboards:ro
      - ./secrets/broker/server.crt:/etc/cellrack/server.crt:ro
      - ./secrets/broker/server.key:/etc/cellrack/server.key:ro
      - ./data/grafana:/var/lib/grafana
    depends_on: [influxdb]

  simulated:
    <<: *service
    profiles: [simulated]
    build: *build
    init: true
    command: [agent, --config, simulated-rack.yaml]
    volumes:
      - ./simulated-rack.yaml:/lab/simulated-rack.yaml:ro
      - ./secrets/ca.crt:/lab/secrets/ca.crt:ro
      - ./secrets/broker/simulated.password:/lab/secrets/broker/simulated.password:ro
      - ./data/simulated:/lab/data/simulated
    depends_on: [mosquitto]
