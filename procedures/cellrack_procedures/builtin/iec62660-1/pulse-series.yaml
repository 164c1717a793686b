name: iec62660-1/pulse-series
title: The current-voltage line of a cell that is at its test point
clause: IEC 62660-1:2018, Annex C
part: yes
parameters:
  soc: {default: 50 %, about: Where the cell already is, standard: any}
  temperature: {default: 25 degC, about: Where the cell already is, standard: any}
  currents:
    default: {BEV: [1/3 It, 1 It, 2 It, 5 It], HEV: [1/3 It, 1 It, 5 It, 10 It]}
    about: The levels, rising
  expect_discharge: {default: yes, about: Whether to record a deviation if there is no discharge line, standard: any}
  expect_charge: {default: yes, about: The same for the charge line, standard: any}
readings:
  - "Annex C: one line is fitted for each direction, and levels above the cell's stated maximum current are skipped."
steps:
  # The sums of a least-squares fit: d for discharge, c for charge.
  - let: {nd: 0, Id: 0, Ud: 0, IId: 0, IUd: 0, nc: 0, Ic: 0, Uc: 0, IIc: 0, IUc: 0}
  - for_each: I
    in: currents
    steps:
      - call: iec62660-1/pulses
        with:
          discharge_current: none if I > cell.current.max_discharge or I > max_discharge(soc, temperature) else I
          charge_current: none if I > cell.current.max_charge or I > max_charge(soc, temperature) else I
          ambient_temperature: temperature
        as: pulse
      - if: known(pulse.Ud)
        then:
          - let: {nd: nd + 1, Id: Id + I, Ud: Ud + pulse.Ud, IId: IId + I * I, IUd: IUd + I * pulse.Ud}
      - if: known(pulse.Uc)
        then:
          - let: {nc: nc + 1, Ic: Ic + I, Uc: Uc + pulse.Uc, IIc: IIc + I * I, IUc: IUc + I * pulse.Uc}
  - let:
      discharge_slope: (nd * IUd - Id * Ud) / (nd * IId - Id * Id)
      U0d: (Ud - discharge_slope * Id) / nd
      charge_slope: (nc * IUc - Ic * Uc) / (nc * IIc - Ic * Ic)
      U0c: (Uc - charge_slope * Ic) / nc
  - if: nd < 2 and expect_discharge
    then:
      - deviation: There is no discharge line at {soc} SOC and {temperature}, as fewer than two levels were within the limits
  - if: nc < 2 and expect_charge
    then:
      - deviation: There is no charge line at {soc} SOC and {temperature}, as fewer than two levels were within the limits

  - result: internal_resistance
    as: Rd
    value: -discharge_slope
    unit: ohm
    conditions: &down {soc_percent: soc, temperature_c: temperature, direction: discharge}
    optional: yes
    note: From the least-squares line through the voltages at 10 s
  - result: max_current
    as: Idmax
    value: (U0d - cell.voltage.min) / Rd
    unit: A
    conditions: *down
    optional: yes
    note: Where the line, which starts at U0d, meets the lower voltage limit
  - result: internal_resistance
    as: Rc
    value: charge_slope
    unit: ohm
    conditions: &up {soc_percent: soc, temperature_c: temperature, direction: charge}
    optional: yes
    note: From the least-squares line through the voltages at 10 s
  - result: max_current
    as: Icmax
    value: (cell.voltage.max - U0c) / Rc
    unit: A
    conditions: *up
    optional: yes
    note: Where the line, which starts at U0c, meets the upper voltage limit
