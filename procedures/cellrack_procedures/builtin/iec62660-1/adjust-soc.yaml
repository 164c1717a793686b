name: iec62660-1/adjust-soc
title: SOC adjustment
clause: IEC 62660-1:2018, 7.4
parameters:
  soc: {default: 50 %, about: Of the rated capacity, min: 0 %, max: 100 %, standard: any}
steps:
  - call: iec62660-1/charge
  - stabilise
  - if: soc < 100 %
    then:
      - discharge: cell.standard_current
        for: {BEV: (100 % - soc) * 3 h, HEV: (100 % - soc) * 1 h}
        until: voltage <= cell.voltage.min
        label: Discharge to {soc} SOC
        as: adjustment
      - if: adjustment.cut_short and soc > 0 %
        then:
          - deviation: The cell was empty after {adjustment.capacity}, before it had reached {soc} SOC
