# LG INR21700-M50. The current and temperature limits, the mass and the size are assumed for simulation:
# take them from the maker's data sheet before you test a real cell.
name: LG M50
manufacturer: LG Chem
application: BEV
rated_capacity: 5 Ah
voltage: {min: 2.5 V, max: 4.2 V}
current: {max_discharge: 10 A, max_charge: 3.5 A}
temperature: {min: -30 degC, max: 70 degC}
charge: {current: 1.67 A, cutoff: 0.25 A}
mass: 69 g
size: {diameter: 21 mm, height: 70 mm}

# Only simulated racks read the model. Its sources:
#   [A] WDWidanage/Simscape-Battery-Library (MIT), University of Warwick
#   [B] brosaplanella/TEC-reduced-model (BSD-3-Clause);
#       Brosa Planella, Sheikh and Widanage, Electrochimica Acta 388 (2021) 138524
model:
  capacity: 4.8 Ah                    # fitted to the discharges of [B]; [A] has 4.9 Ah
  ocv: [                              # [A] from 0 to 100 %; the first two rows are assumed, for a forced discharge
    [-200, -1], [-37, 0],
    [0, 2.8723], [2, 3.0280], [5, 3.2001], [10, 3.3239], [15, 3.4081], [20, 3.4647], [25, 3.5198], [30, 3.5688],
    [35, 3.6040], [40, 3.6312], [45, 3.6587], [50, 3.6935], [55, 3.7428], [60, 3.8064], [65, 3.8640], [70, 3.9074],
    [75, 3.9496], [80, 4.0013], [85, 4.0528], [90, 4.0848], [95, 4.1080], [100, 4.1753]]
  resistance: 29.5 mohm               # this and the RC pair: fitted to the 10 s pulses of [A]
  activation_energy: 8.3 kJ/mol
  rc: [{resistance: 5.1 mohm, time_constant: 5.9 s, activation_energy: 8.3 kJ/mol}]
  diffusion: {time: 900 s, activation_energy: 45 kJ/mol}      # fitted to the discharges of [B]
  thermal: {heat_capacity: 80 J/K, conductance: 0.15 W/K}     # likewise
  spread: {capacity: 0.5 %, resistance: 4 %}                  # assumed; six cells of [A] range from 32 to 37 mohm
