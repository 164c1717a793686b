"""What a simulation assumes where a cell file is silent."""

from cellrack_schemas.cell import Cell
from cellrack_schemas.model import CellModel

GRAVITY = 9.80665
# Per cent of SOC, and the share of the way from the lower to the upper voltage limit: the shape of a nickel-rich cell.
SHAPE = ((-5, -0.3), (0, 0.0), (5, 0.3), (10, 0.4), (20, 0.47), (50, 0.6), (80, 0.8), (100, 1.0))
REVERSED_V = -0.5


def model_of(cell: Cell) -> CellModel:
    """The file's model, or an ideal one that takes the cell's largest currents for 10 s from 20 % to 80 % SOC."""
    if cell.model:
        return cell.model
    limits = cell.limits
    span = limits.max_voltage - limits.min_voltage
    ocv = [(float(soc), limits.min_voltage + share * span) for soc, share in SHAPE]
    # A real cell that is driven past empty settles a little below zero.
    ocv = [(-200.0, min(2 * REVERSED_V, ocv[0][1])), (-30.0, min(REVERSED_V, ocv[0][1])), *ocv]
    # The room below the upper limit at 80 % SOC is a third of that above the lower limit at 20 %.
    current = max(limits.max_charge, limits.max_discharge / 3, 2 * cell.it, 10 * cell.charge.cutoff)
    return CellModel(capacity=1.04 * cell.rated_capacity, ocv=ocv, resistance=0.08 * span / current)


def depth_of(cell: Cell) -> float:
    """The size in the direction of a crush."""
    return (cell.size and (cell.size.diameter or cell.size.thickness)) or 0.02


def stiffness_of(cell: Cell) -> float:
    mass = cell.mass or 0.02 * cell.it
    return (cell.model and cell.model.crush.stiffness) or 1000 * mass * GRAVITY / (0.2 * depth_of(cell))
