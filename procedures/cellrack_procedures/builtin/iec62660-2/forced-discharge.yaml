name: iec62660-2/forced-discharge
title: Forced discharge
clause: IEC 62660-2:2010, 6.3.3
parameters:
  discharge_current: {default: 1 It, about: Of the forced discharge, min: 0.01 It}
  duration: {default: 90 min, about: Of the forced discharge, min: 1 s}
  lowest_voltage: {default: -2 V, about: How far the channel must be able to reverse the cell, max: cell.voltage.min, standard: any}
  observation: {default: 1 h, about: How long the cell is watched afterwards, min: 0 s, standard: any}
  burning_temperature: {default: 300 degC, about: The rig is made safe if the cell gets hotter, min: 150 degC, max: 1200 degC, standard: any}
readings:
  - "6.3.3: an empty cell is one that was charged, and then discharged at the standard current to its end voltage."
  - "6.3.3: a cell that reaches {lowest_voltage} is held there for the rest of the time, as a deviation."
steps:
  - {call: iec62660-1/adjust-soc, with: {soc: 100 %}}
  - {discharge: cell.standard_current, until: voltage <= cell.voltage.min, label: Discharge until empty}
  - stabilise
  - arm: The empty cell will be discharged at {discharge_current in A} for {duration}, and may reverse. It may burn or burst.
  - limits:
      min_voltage: lowest_voltage
      max_discharge: max(discharge_current, cell.current.max_discharge)
      max_temperature: burning_temperature
    steps:
      - {rest: 10 s, log: {every: 1 s}, label: Before the abuse, as: start}
      - {result: voltage, value: start.voltage, unit: V, conditions: {round: 0}, optional: yes}
      - discharge: discharge_current
        for: duration
        limit: lowest_voltage
        decides: yes
        log: {every: 1 s}
        label: Forced discharge
        as: forced
      - {call: iec62660-2/observe, with: {observation: observation}, as: watched}
      - if: known(forced.start_voltage)
        then:
          - {result: discharged_capacity, value: forced.capacity, unit: Ah}
          - {result: min_voltage, value: forced.min_voltage, unit: V}
          - {result: duration, value: forced.duration, unit: s}
          - if: forced.capacity < 0.99 * discharge_current * forced.duration
            then:
              - deviation: >-
                  The current of {discharge_current in A} was not kept up: {forced.capacity} were discharged, down to
                  {forced.min_voltage}
      - {result: max_temperature, value: max_temperature, unit: °C, optional: yes}
      - {result: voltage, value: watched.voltage, unit: V, conditions: {round: 1}, optional: yes}
      - call: iec62660-2/classify
