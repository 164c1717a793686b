name: iec62660-1/efficiency-temperature
title: Energy efficiency by temperature
clause: IEC 62660-1:2018, 7.9.2.2
parameters:
  temperatures: {default: [-20 degC, 0 degC, 45 degC], about: Where the efficiency is measured}
  soak: {default: 16 h, about: At the temperature before the first discharge, min: 0 s, standard: 16 h <= soak <= 24 h}
readings:
  - "7.9.2.2: the soak begins when the cell has stabilised, and ends within 24 h of the chamber's change."
steps:
  - for_each: T
    in: temperatures
    steps:
      # The maker's limits for a cold cell apply.
      - if: charge_current(T) > 0
        then:
          - call: iec62660-1/charge
          - {stabilise: T, at_most: "max(soak, 24 h)", as: settling}
          - {rest: "max(min(soak, 24 h - settling.elapsed), soak - settling.elapsed)", label: "Soak at {T}"}
          - {discharge: cell.standard_current, until: voltage <= cell.voltage.min}
          - {call: iec62660-1/round-trip, with: {charge_current: charge_current(T)}, conditions: {temperature_c: T}}
        else:
          - deviation: There are no figures for {T}, where the maker forbids charging
