name: iec62660-2/crush
title: Crush
clause: IEC 62660-2:2010, 6.1.3
parameters:
  soc: {default: {BEV: 100 %, HEV: 80 %}, about: At the start, min: 1 %, max: 100 %}
  deformation: {default: 15 %, about: At which the press is released, min: 1 %, max: 90 %}
  weights: {default: 1000, about: "The force at which it is released, in multiples of the cell's weight", min: 1}
  longest: {default: 30 min, about: The press is released after this long whatever happens, min: 1 s, standard: any}
  observation: {default: 24 h, about: "How long the cell is watched afterwards, unless it cools", min: 1 s}
  least_rise: {default: 2 K, about: A cell that warms by less is watched for the whole time, min: 0.1 K, standard: any}
  burning_temperature: {default: 300 degC, about: The rig is made safe if the cell gets hotter, min: 150 degC, max: 1200 degC, standard: any}
readings:
  - "6.1.3: any fall to two thirds of the voltage before the crush counts as abrupt."
  - >-
    6.1.3: deformation counts from where the tool stands as the press starts, as a share of the cell's diameter or
    thickness.
  - "6.1.3: cooling by 20 % of the largest rise ends the observation only if that rise was {least_rise} or more."
steps:
  - if: not known(cell.mass)
    then:
      - prompt: Weigh the cell.
        ask:
          weighed: {text: Mass of the cell, unit: g, min: 1 g, simulated: cell.rated_capacity / (1 Ah) * 20 g}
      - let: {cell.mass: weighed}
  - if: known(cell.size.height)
    then:
      - let: {depth: cell.size.diameter if known(cell.size.diameter) else cell.size.thickness}
    else:
      - prompt: Measure the cell in the direction of the crush.
        ask:
          depth: {text: Diameter or thickness of the cell, unit: mm, min: 0.5 mm, max: 500 mm, simulated: 20 mm}
  - {call: iec62660-1/adjust-soc, with: {soc: soc}}
  - if: soc < 100 %
    then: [stabilise]
  - define: {usual_tool: "'Round bar' if known(cell.size.diameter) else 'Sphere'"}
  - prompt: >-
      Lay the cell on the insulated flat surface, so that the press acts across its electrode layers. Fit the tool of
      150 mm diameter (a bar for a cylindrical cell, a sphere for a prismatic one), and bring it just into contact.
    ask:
      tool: {text: Shape of the tool, choices: [Round bar, Half-round bar, Sphere, Hemisphere], simulated: "{usual_tool}"}
  - let: {force_limit: weights * cell.mass * 9.80665 m/s2, travel_limit: deformation * depth}
  - arm: >-
      The cell will be crushed until it has lost a third of its voltage, is deformed by {deformation}, or bears {weights}
      times its weight. It may burn or burst.
  - limits: {min_voltage: -1 V, max_temperature: burning_temperature}
    steps:
      - {rest: 10 s, log: {every: 1 s}, label: Before the abuse, as: start}
      - {result: voltage, value: start.voltage, unit: V, conditions: {round: 0}, optional: yes}
      # A press that is not measured would never be released, so it is not even started.
      - if: known(start.force) and known(start.displacement)
        then:
          - rest: longest
            outputs: [press]
            until:
              voltage drop: voltage <= start.voltage * 2 / 3
              deformation: displacement - start.displacement >= travel_limit
              force: force >= force_limit
              sensor lost: not known(force) or not known(displacement)
            decides: yes
            log: {every: 0.1 s}
            label: Crush
            as: crush
          - if: not crush.cut_short
            then:
              - deviation: The press was released after {longest}, before any of the three criteria held
      - if: not (known(crush.force) and known(crush.displacement))
        then:
          - deviation: The crush was given up, because the force or the displacement could not be read
      - let: {peak: crush.max_temperature if known(crush.max_temperature) else start.temperature}
      - for: observation
        until:
          cooled by 20 %: >-
            max(peak, max_temperature) - start.temperature >= least_rise and
            temperature - start.temperature <= 80 % * (max(peak, max_temperature) - start.temperature)
        as: observed
        steps:
          - {rest: 10 min, log: {every: 1 s}, label: Observation}
          - {rest: , log: {every: 10 s}, label: Observation}
      - {call: iec62660-2/observe, with: {observation: 0 s}, as: watched}
      - if: known(crush.start_voltage)
        then:
          - let: {travel: crush.displacement - start.displacement}
          - {result: force, value: crush.force, unit: N, optional: yes, note: At the release}
          - {result: deformation, value: travel / depth, unit: "%", optional: yes, note: At the release}
          - {result: voltage_drop, value: 1 - crush.voltage / start.voltage, unit: "%", optional: yes, note: At the release}
          - {result: crush_speed, value: travel / crush.duration, unit: mm/s, optional: yes}
      - {result: observation_time, value: observed.duration, unit: h}
      - {result: max_temperature, value: max_temperature, unit: °C, optional: yes}
      - {result: voltage, value: watched.voltage, unit: V, conditions: {round: 1}, optional: yes}
      - call: iec62660-2/classify
