# An abuse rig on Modbus, described register by register, with a Keysight logger that records the short circuit.
# These registers belong to no particular model: take yours from its manual.
name: described-modbus

instruments:
  supply:
    driver: generic-modbus
    settings:
      address: 192.0.2.51
      name: Bidirectional supply
      serial_number: {address: 0, type: uint32}
      cyclers:
        "1":
          min_voltage: -2 V
          max_voltage: 10 V
          max_charge: 100 A
          max_discharge: 100 A
          voltage: {address: 10, table: input, type: float32}
          current: {address: 12, table: input, type: float32, scale: -1}    # it counts discharge as positive
          tripped: {address: 14, table: input, bit: 3}
          output: {address: 0, table: coil}
          set_voltage: {address: 100, scale: 0.001}
          current_limit: {address: 101, scale: 0.01}
          overvoltage: {address: 102, scale: 0.001}
          undervoltage: {address: 103, scale: 0.001}
          watchdog: {timeout: 5 s, timer: {address: 110, scale: 0.1}, feed: {address: 111, value: 1}}
          setup: [{address: 120, value: 2}]
          rest: zero_current

  chamber:
    driver: generic-modbus
    settings:
      address: 192.0.2.52:10001
      framing: rtu
      chamber:
        range: {min: -40 degC, max: 150 degC}
        temperature: {address: 100, scale: 0.1, unit: degC}
        set_point: {address: 300, scale: 0.1, unit: degC}
        run: {address: 2000, on: 63, off: 62}
        alarm: {address: 102, bit: 0}

  io:
    driver: generic-modbus
    poll: 0.1 s
    settings:
      address: 192.0.2.53
      inputs:
        cell: {address: 0, table: input, scale: 0.1, unit: degC}
        terminal: {address: 1, table: input, scale: 0.1, unit: degC}
        # 4000 to 20000 µA stand for 0 to 100 kN. Less than 3600 is a broken wire.
        force: {address: 2, table: input, scale: 6.25, offset: -25000, raw_min: 3600}
        travel: {address: 4, table: input, type: float32, scale: 0.001}
        door: {address: 0, table: discrete}
      outputs:
        contactor: {address: 0, table: coil}
        press: {address: 1, table: coil}

  fast:
    driver: keysight-daq970a
    settings:
      address: 192.0.2.54
      recorders:
        short: {voltage: 101, current: 102, shunt: 0.1 mohm}

channels:
  bunker:
    cycler: supply
    thermocouple: io/cell
    chamber: chamber
    abuse: true
    inputs: {force: io/force, displacement: io/travel, interlock: io/door}
    outputs: {contactor: io/contactor, press: io/press}
    recorder: fast/short
