name: iec62660-1/round-trip
title: Charge an empty cell, discharge it, and compare
clause: IEC 62660-1:2018, 7.9.2
part: yes
parameters:
  soc: {default: 100 %, about: To charge to, min: 1 %, max: 100 %, standard: any}
  charge_current: {default: cell.charge.current, about: Of the constant-current part, standard: any}
readings:
  - "7.9: charging an empty cell to n % SOC, where n is under 100, puts in n % of the rated capacity."
  - "7.9: charge and energy are integrated over every measurement, which is more often than every 30 s."
steps:
  - rest: 4 h
  - charge: charge_current
    limit: cell.voltage.max
    until:
      - soc < 100 % and charge >= soc * cell.rated_capacity
      - current <= (cell.charge.cutoff if cell.charge.cutoff < charge_current else charge_current / 2)
    label: Charge to {soc} SOC
    as: up
  - rest: 4 h
  - {discharge: cell.standard_current, until: voltage <= cell.voltage.min, as: down}
  - let: {Qc: up.capacity, Wc: up.energy, Qd: down.capacity, Wd: down.energy}
  - {result: coulomb_efficiency, value: Qd / Qc, unit: "%", conditions: {soc_percent: soc}}
  - {result: energy_efficiency, value: Wd / Wc, unit: "%", conditions: {soc_percent: soc}}
