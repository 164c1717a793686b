name: iec62660-1/dynamic-capacity
title: Dynamic discharge capacity
clause: IEC 62660-1:2018, 7.8.2
parameters:
  temperature: {default: 25 degC, about: Of the discharge, standard: [45 degC]}
  test_power:
    default: 3/h * cell.rated_capacity * (cell.voltage.min + cell.voltage.max) / 2
    about: Pmax. The cycle-life test gives it from the measured energy
    standard: any
steps:
  - call: iec62660-1/charge
  - {call: iec62660-1/stabilise, with: {temperature: temperature}}
  - repeat: forever
    until: voltage <= cell.voltage.min
    as: driving
    steps:
      - {call: iec62660-1/bev-profile, with: {name: A, test_power: test_power}}
  - {result: dynamic_capacity, as: CD, value: driving.discharged, unit: Ah, conditions: {temperature_c: temperature}}
