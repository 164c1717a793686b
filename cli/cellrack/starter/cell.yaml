# One type of cell. These figures are made up: take yours from the maker's data sheet.
# Every channel guards its cell with these limits, whatever a procedure says.
name: Example 5 Ah
application: BEV                              # or HEV; it chooses the standard's currents and profiles
rated_capacity: 5 Ah
voltage: {min: 2.8 V, max: 4.2 V}             # where a discharge and a charge end
current: {max_discharge: 15 A, max_charge: 5 A}
temperature: {min: -20 degC, max: 60 degC}
charge: {current: 2.5 A, cutoff: 0.25 A}      # constant current to voltage.max, then constant voltage to the cutoff

# For figures in Wh/kg and Wh/l. What is measured on a cell (`cellrack load --mass`) overrides them.
mass: 70 g
size: {diameter: 21 mm, height: 70 mm}        # or width, thickness and height
