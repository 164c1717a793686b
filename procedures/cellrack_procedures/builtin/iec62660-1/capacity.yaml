name: iec62660-1/capacity
title: Capacity
clause: IEC 62660-1:2018, 7.3
parameters:
  temperatures:
    default: [0 degC, 25 degC, 45 degC]
    about: Where the cell is discharged. Table A.1 adds -20 degC
    standard: [-20 degC]
  currents:
    default: [cell.standard_current]
    about: Each is used at each temperature. Table A.1 adds 0.2, 1 and 5 It (BEV) or 0.2, 1/3 and 10 It and Idmax (HEV)
    standard:
      BEV: [0.2 It, 1 It, 5 It]
      HEV: [0.2 It, 1/3 It, 10 It, cell.current.max_discharge]
steps:
  - for_each: T
    in: temperatures
    steps:
      - for_each: I
        in: currents
        steps:
          - call: iec62660-1/charge
          - {call: iec62660-1/stabilise, with: {temperature: T}}
          - discharge: I
            until: voltage <= cell.voltage.min
            log: {every: 5 s}
            label: Capacity discharge at {T}
            as: discharge
          - result: capacity
            value: discharge.capacity
            unit: Ah
            conditions: {temperature_c: T, current_a: I}
