name: iec62660-1/energy
title: Energy
clause: IEC 62660-1:2018, 7.6
readings:
  - "7.6: the average voltage is the time average over every measurement of the discharge."
steps:
  - call: iec62660-1/charge
  - call: iec62660-1/stabilise
  - discharge: cell.standard_current
    until: voltage <= cell.voltage.min
    log: {every: 5 s}
    label: Capacity discharge at 25 °C
    as: discharge
  - {result: capacity, as: Cd, value: discharge.capacity, unit: Ah, conditions: &room {temperature_c: 25 degC}}
  - {result: average_voltage, as: Uavr, value: discharge.average_voltage, unit: V, conditions: *room}
  - {result: energy, as: Wed, value: Cd * Uavr, unit: Wh, conditions: *room}
  - {result: energy_per_mass, value: Wed / cell.mass, unit: Wh/kg, conditions: *room, optional: yes}
  - {result: energy_per_volume, value: Wed / cell.volume, unit: Wh/l, conditions: *room, optional: yes}
