name: iec62660-2/shock
title: Mechanical shock
clause: IEC 62660-2:2010, 6.1.2
parameters:
  soc: {default: {BEV: 100 %, HEV: 80 %}, about: At the start, min: 1 %, max: 100 %}
  directions:
    default: [+X, -X, +Y, -Y, +Z, -Z]
    choices: [+X, -X, +Y, -Y, +Z, -Z]
    about: The direction of the shocks in the vehicle, or all six if that is unknown
    standard: any
  shocks: {default: 10, about: In each direction, min: 1, whole: yes}
  window: {default: 5 min, about: How long the cell is logged closely in each direction, min: 1 s, standard: any}
  tolerance: {default: 20 %, about: "On the peak, the duration and the shape of the pulse", min: 1 %, standard: tolerance <= 20 %}
readings:
  - >-
    6.1.2: the controller's pulse is judged against the half-sine, to ±{tolerance} in its peak and its duration, and
    throughout to ±{tolerance} of the nominal peak. Its duration is that of the half-sine with the same width at a tenth of its peak.
steps:
  - {call: iec62660-2/before, with: {soc: soc}, as: before}
  - move: shaker
  - for_each: axis
    in: directions
    steps:
      - prompt: >-
          Mount the cell for the {axis} direction, and set the controller to {shocks} half-sine shocks of 500 m/s² (51 g)
          and 6 ms. Confirm as it starts.
      - {rest: window, log: {every: 1 s}, label: "Shocks, direction {axis}", as: struck}
      - {result: min_voltage, value: struck.min_voltage, unit: V, conditions: {axis: axis}}
      - prompt: When the controller has given all {shocks} shocks in the {axis} direction, export its control pulse as CSV.
        ask:
          pulse:
            text: Control pulse, direction {axis}
            half_sine: {peak: 500 m/s2, duration: 6 ms, tolerance: tolerance, axis: "{axis}"}
  - move: cycler
  - {call: iec62660-2/after, with: {capacity_before: before.C0, voltage_before: before.U0}}
