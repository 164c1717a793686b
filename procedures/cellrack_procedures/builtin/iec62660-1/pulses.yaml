name: iec62660-1/pulses
title: A discharge pulse and a charge pulse
clause: IEC 62660-1:2018, Annex C
part: yes
parameters:
  discharge_current: {default: 1 It, about: "`none` leaves this pulse out", standard: any}
  charge_current: {default: 1 It, about: "`none` leaves this pulse out", standard: any}
  ambient_temperature: {default: none, unit: degC, about: Each rest goes on until the cell is within 2 K of it, standard: any}
  rest: {default: 10 min, about: After each pulse, min: 1 s}
steps:
  # Ud and Uc are the voltages at 10 s. A pulse that reaches a voltage limit gives none.
  - let: {Ud: none, Uc: none}
  - if: known(discharge_current)
    then:
      - discharge: discharge_current
        for: 10 s
        until: voltage <= cell.voltage.min
        log: {every: 1 s}
        label: Discharge pulse at {discharge_current}
        as: down
      - let: {Ud: none if down.cut_short else down.voltage}
      - rest: rest
      - &cool
        if: abs(temperature - ambient_temperature) > 2 K
        then:
          - rest:
            for: 12 h
            until: {cell within 2 K: abs(temperature - ambient_temperature) <= 2 K}
            label: Rest until the cell is at {ambient_temperature}
  - if: known(charge_current)
    then:
      - charge: charge_current
        for: 10 s
        until: voltage >= cell.voltage.max
        log: {every: 1 s}
        label: Charge pulse at {charge_current}
        as: up
      - let: {Uc: none if up.cut_short else up.voltage}
      - rest: rest
      - *cool
