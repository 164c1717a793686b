# The pouch cell of a 2013 Nissan Leaf. The current and temperature limits, the charge method and the size are
# assumed for simulation: take them from the maker's data sheet before you test a real cell.
name: Nissan Leaf 2013
application: BEV
rated_capacity: 33.1 Ah
voltage: {min: 3.0 V, max: 4.2 V}
current: {max_discharge: 90 A, max_charge: 30 A}
temperature: {min: -30 degC, max: 70 degC}
charge: {current: 15 A, cutoff: 1 A}
mass: 0.799 kg
size: {width: 216 mm, thickness: 7.1 mm, height: 290 mm}

# Only simulated racks read the model. It is fitted to the HPPC run of a used cell, which holds less than its rating,
# in batterysim/equiv-circ-model (MIT). The mass and the thermal figures are the inputs of that project's model.
model:
  capacity: 30.56 Ah
  ocv: [                              # the first two rows are assumed, for a forced discharge
    [-200, -1], [-54, 0],
    [0, 3.18], [6, 3.531], [17, 3.723], [27, 3.802], [37, 3.869], [48, 3.909], [58, 3.949], [69, 3.984],
    [79, 4.048], [90, 4.086], [100, 4.182]]
  resistance: 1.6 mohm
  activation_energy: 21 kJ/mol        # fits from 10 to 25 degC; above that the real resistance falls less
  rc: [{resistance: 1.34 mohm, time_constant: 27 s, activation_energy: 21 kJ/mol}]
  thermal: {heat_capacity: 1280 J/K, conductance: 0.64 W/K}
