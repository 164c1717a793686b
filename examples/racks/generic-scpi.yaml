# Instruments without a driver of their own, described command by command.
# These commands belong to no particular model: take yours from its manual.
name: described-scpi

instruments:
  supply:
    driver: generic-scpi
    settings:
      address: 192.0.2.41:5025
      model: BD-20
      errors: SYST:ERR?
      join: ";:"
      cyclers:
        "1": &output
          max_voltage: 20 V
          max_charge: 60 A
          max_discharge: 60 A
          max_power: 600 W
          voltage: {read: "MEAS{port}:ALL?", field: 1}
          current: {read: "MEAS{port}:ALL?", field: 2}
          output: "OUTP{port} {value}"
          tripped: {read: "STAT{port}:QUES:COND?", mask: 7}
          set_voltage: "SOUR{port}:VOLT {value}"
          charge_limit: "SOUR{port}:CURR:LIM {value}"
          discharge_limit: {write: "SOUR{port}:CURR:LIM:NEG {value}", read: "SOUR{port}:CURR:LIM:NEG?", scale: -1}
          charge_power_limit: "SOUR{port}:POW:LIM {value}"
          discharge_power_limit: {write: "SOUR{port}:POW:LIM:NEG {value}", read: "SOUR{port}:POW:LIM:NEG?", scale: -1}
          overvoltage: "SOUR{port}:VOLT:PROT {value}"
          watchdog: {timeout: 5 s, timer: "SYST:WDOG:DEL {value}", enable: "SYST:WDOG {value}"}
          setup:
            - SYST:REM
            - {write: "SOUR{port}:FUNC {value}", read: "SOUR{port}:FUNC?", value: VOLT}
        "2": *output

  chamber:
    driver: generic-scpi
    settings:
      address: 192.0.2.42
      chamber:
        range: {min: -40 degC, max: 150 degC}
        temperature: {read: "MEAS:TEMP?", unit: degF}
        set_point: {write: "SOUR:TEMP {value}", read: "SOUR:TEMP?", unit: degF, step: 0.05}
        run: "OUTP {value}"
        alarm: SYST:ALAR?

  logger:
    driver: generic-scpi
    settings:
      address: 192.0.2.43
      input_setup: ["CONF:TEMP TC,K,(@1:2)"]
      inputs:
        "1": &thermocouple {read: "FETC:TEMP? (@{port})", unit: degC}
        "2": *thermocouple
      outputs:
        relay: {write: "DIG:PIN1 {value}", read: "DIG:PIN1?", on: "1", off: "0"}

  digitiser:
    driver: generic-scpi
    settings:
      address: 192.0.2.44
      recorders:
        "1":
          fastest: 1 ms
          start: ["SAMP:TIM {period}", INIT]
          available: DATA:POIN?
          fetch: "DATA:REM? {count}"
          capacity: 20000
          stop: ABOR
          current_scale: 10000    # a shunt of 0.1 mohm

channels:
  "1": {cycler: supply/1, thermocouple: logger/1, chamber: chamber}
  "2":
    cycler: supply/2
    thermocouple: logger/2
    chamber: chamber
    abuse: true
    outputs: {contactor: logger/relay}
    recorder: digitiser/1
