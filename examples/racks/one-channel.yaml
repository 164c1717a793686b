# One cell on an EA supply, in a chamber with a Watlow F4T, with its thermocouple on a Keysight logger.
# The addresses, accuracies and dates are placeholders: take yours from the instruments and their certificates.
# To try it without hardware: cellrack emulate examples/racks/one-channel.yaml
name: rack-1
broker: mqtt://lab-server.example:1883

instruments:
  supply:
    driver: ea-psb
    settings: {address: 192.0.2.11, watchdog: 5 s}
    accuracy:
      voltage: {offset: 5 mV}
      current: {offset: 0.24 A}
    calibration: {done: 2026-03-02, due: 2031-03-02, certificate: K-1041}
  chamber:
    driver: watlow-f4t
    settings: {address: 192.0.2.12, run_event: 1, alarms: [1]}
  logger:
    driver: keysight-34970a
    settings: {address: 192.0.2.13, thermocouple: K}
    accuracy: {temperature: 1 K}
    calibration: {due: 2031-06-15}

channels:
  "1": {cycler: supply, thermocouple: logger/101, chamber: chamber}
