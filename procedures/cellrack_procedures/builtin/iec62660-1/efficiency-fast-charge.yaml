name: iec62660-1/efficiency-fast-charge
title: Energy efficiency of a fast charge
clause: IEC 62660-1:2018, 7.9.3
parameters:
  soc: {default: 80 %, about: To charge to. Another may be agreed (Table A.4), min: 1 %, max: 100 %, standard: any}
  charge_current: {default: 2 It, about: Another may be agreed (Table A.4), standard: any}
  rest: {default: 1 h, about: After the first full charge, min: 0 s, standard: 1 h <= rest <= 4 h}
readings:
  - "7.9: charging an empty cell to n % SOC, where n is under 100, puts in n % of the rated capacity."
  - "7.9: charge and energy are integrated over every measurement, which is more often than every 30 s."
steps:
  - {require: cell.application == "BEV", else: "Clause 7.9.3 is for BEV cells; for HEV cells use iec62660-1/efficiency-pulse"}
  - require: charge_current <= cell.current.max_charge
    else: The cell may not be charged at {charge_current}; agree on a lower one, and give it as 'charge_current'
  - call: iec62660-1/charge
  - {rest: rest, at_most: "max(rest, 4 h)"}
  - {discharge: cell.standard_current, until: voltage <= cell.voltage.min}
  - rest: 4 h
  - charge: charge_current
    until: [charge >= soc * cell.rated_capacity, voltage >= cell.voltage.max]
    label: Fast charge to {soc} SOC
    as: up
  - if: up.voltage >= cell.voltage.max
    then:
      - note: The upper voltage limit ended the fast charge after {up.capacity / cell.rated_capacity in %} of the rated capacity
  # Over 4 h, and until the cell is at room temperature.
  - rest: 4 h
  - stabilise
  - {discharge: cell.standard_current, until: voltage <= cell.voltage.min, as: down}
  - let: {Qc: up.capacity, Wc: up.energy, Qd: down.capacity, Wd: down.energy}
  - result: coulomb_efficiency
    value: Qd / Qc
    unit: "%"
    conditions: &point {soc_percent: soc, temperature_c: 25 degC, current_a: charge_current}
  - {result: energy_efficiency, value: Wd / Wc, unit: "%", conditions: *point}
