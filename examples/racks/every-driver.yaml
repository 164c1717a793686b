# Each of the model drivers once, to copy from. The addresses and ratings are placeholders.
name: mixed

instruments:
  psb: {driver: ea-psb, settings: {address: 192.0.2.11}}
  smu-1a: {driver: keithley-2450, settings: {address: 192.0.2.12, terminals: rear}}
  smu-7a: {driver: keithley-2460, settings: {address: 192.0.2.13}}
  itech:
    driver: itech-it6000c
    settings: {address: 192.0.2.14, max_voltage: 80 V, max_current: 150 A, max_power: 5 kW}
  maccor:
    driver: maccor-macnet
    settings: {address: 192.0.2.15, max_voltage: 5 V, max_current: 5 A, watchdog: 30 s}

  espec: {driver: espec, settings: {address: 192.0.2.21}}
  f4t: {driver: watlow-f4t, settings: {address: 192.0.2.22, run_event: 1, limits: [1]}}
  weiss: {driver: weiss-simserv, settings: {address: 192.0.2.23}}
  cts: {driver: cts, settings: {address: 192.0.2.24, range: {min: -40 degC, max: 180 degC}}}
  room: {driver: room}

  hp: {driver: keysight-34970a, settings: {address: COM3, baud: 57600}}
  daq970: {driver: keysight-daq970a, settings: {address: 192.0.2.32, thermocouple: T}}
  daq6510: {driver: keithley-daq6510, settings: {address: 192.0.2.33}, poll: 2 s}

channels:
  "1": {cycler: psb, thermocouple: hp/101, chamber: f4t}
  "2": {cycler: smu-1a, thermocouple: hp/102, chamber: espec}
  "3": {cycler: smu-7a, thermocouple: daq970/101, chamber: weiss}
  "4": {cycler: itech, thermocouple: daq970/102, chamber: cts}
  "5": {cycler: maccor/1, thermocouple: daq6510/101, chamber: room, measure_every: 0.5 s}
  "6": {cycler: maccor/2, thermocouple: daq6510/102, chamber: room, measure_every: 0.5 s}
