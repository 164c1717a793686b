# yaml-language-server: $schema=../schemas/json/rack.json
# The optional rack of compose.yaml. It runs in real time, so that Grafana finds its samples in the present.
name: simulated
data: data/simulated
operator: simulated
broker:
  url: mqtts://mosquitto:8883
  username: simulated
  password: {file: secrets/broker/simulated.password}
  ca_file: secrets/ca.crt
instruments:
  cycler: {driver: simulated-cycler}
  chamber: {driver: simulated-chamber}
channels:
  "1": {cycler: cycler/1, thermocouple: cycler/1, chamber: chamber}
  "2": {cycler: cycler/2, thermocouple: cycler/2, chamber: chamber}
  "3": {cycler: cycler/3, thermocouple: cycler/3, chamber: chamber}
  "4": {cycler: cycler/4, thermocouple: cycler/4, chamber: chamber}
  "5": {cycler: cycler/5, thermocouple: cycler/5, chamber: chamber}
  "6": {cycler: cycler/6, thermocouple: cycler/6, chamber: chamber}
  "7": {cycler: cycler/7, thermocouple: cycler/7, chamber: chamber}
  "8": {cycler: cycler/8, thermocouple: cycler/8, chamber: chamber}
