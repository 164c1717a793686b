"""Drivers on their emulators, with the settings of the example rack files."""

from contextlib import closing
from pathlib import Path

from cellrack_agents.drivers.registry import driver_class
from cellrack_agents.emulators.catalogue import EMULATORS
from cellrack_agents.emulators.contract import Rig
from cellrack_schemas.rack import Rack
from cellrack_schemas.settings import load_settings

RACKS = Path(__file__).parents[2] / "examples" / "racks"


def example(rack, instrument, **changes):
    """The driver class, emulator class and settings of an instrument in an example rack file."""
    found = load_settings(Rack, RACKS / f"{rack}.yaml").instruments[instrument]
    return driver_class(found.driver), EMULATORS[found.driver], found.settings | changes


def rig_of(instrument, rack="every-driver", ports=("1",), **changes):
    return closing(Rig(*example(rack, instrument, **changes), ports))
