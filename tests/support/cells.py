"""Ideal cells: a straight open-circuit line from 3.0 to 4.2 V and one resistance, so results can be had on paper."""

import json

from cellrack_schemas.cell import Cell
from cellrack_schemas.document import parse_document
from cellrack_schemas.errors import Where
from cellrack_schemas.fields import validate

BEV_BLOCK = {
    "name": "Ideal BEV",
    "application": "BEV",
    "rated_capacity": "50 Ah",
    "voltage": {"min": "3.0 V", "max": "4.2 V"},
    "current": {"max_discharge": "200 A", "max_charge": "120 A"},
    "temperature": {"min": "-40 degC", "max": "85 degC"},
    "charge": {"current": "25 A", "cutoff": "1 A"},
    "mass": "0.9 kg",
    "size": {"width": "148 mm", "thickness": "27 mm", "height": "91 mm"},
    "model": {"capacity": "52 Ah", "ocv": [[0, 3.0], [100, 4.2]], "resistance": "0.8 mohm"},
}
HEV_BLOCK = BEV_BLOCK | {
    "name": "Ideal HEV",
    "application": "HEV",
    "rated_capacity": "6 Ah",
    "current": {"max_discharge": "120 A", "max_charge": "90 A"},
    "charge": {"current": "3 A", "cutoff": "0.3 A"},
    "mass": "0.15 kg",
    "size": {"width": "120 mm", "thickness": "12.5 mm", "height": "85 mm"},
    "model": {"capacity": "6.24 Ah", "ocv": [[0, 3.0], [100, 4.2]], "resistance": "1 mohm"},
}


def cell_of(block, model=None, **changes):
    """The cell of a file block, with keys replaced (None removes one) and keys added to its model."""
    block = block | changes | {"model": block["model"] | (model or {})}
    return validate(Cell, parse_document(json.dumps(block).encode(), "cell.yaml"), Where("cell.yaml"))


def usable_ah(cell):
    """What the standard current takes from an ideal cell after a full charge."""
    lost = (cell.charge.cutoff + cell.standard_current) * cell.model.resistance / 1.2
    return cell.model.capacity / 3600 * (1 - lost)


BEV = cell_of(BEV_BLOCK)
HEV = cell_of(HEV_BLOCK)
