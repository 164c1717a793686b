name: iec62660-1/charge
title: General charge
clause: IEC 62660-1:2018, 7.2
steps:
  # 7.1: the cell is stabilised at room temperature before each test.
  - call: iec62660-1/stabilise
  - discharge: cell.standard_current
    until: voltage <= cell.voltage.min
    label: Discharge before charging
  - charge: cell.charge.current
    limit: cell.voltage.max
    until: current <= cell.charge.cutoff
    label: Charge by the maker's method
