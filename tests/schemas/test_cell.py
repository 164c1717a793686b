import pytest

from cellrack_schemas.cell import Cell
from cellrack_schemas.errors import InputError
from support.cells import BEV, BEV_BLOCK, HEV_BLOCK, cell_of


def test_a_dump_loads_again():
    assert Cell.model_validate(BEV.model_dump(mode="json")) == BEV


def test_currents_can_be_rates():
    assert cell_of(BEV_BLOCK, charge={"current": "C/2", "cutoff": "0.02 It"}) == BEV


def test_unstated_currents_are_bounded_by_annex_c():
    assert cell_of(BEV_BLOCK, current=None).limits.max_discharge == 5 * 50
    assert cell_of(HEV_BLOCK, current=None).limits.max_charge == 10 * 6


def test_a_cylinder_has_its_volume():
    size = cell_of(BEV_BLOCK, size={"diameter": "20 mm", "height": "100 mm"}).size
    assert size.volume == pytest.approx(31.416e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"voltage": {"min": "4.3 V", "max": "4.2 V"}}, "voltage.min: found 4.3 V, wanted less than max"),
        ({"temperature": {"min": "60 degC", "max": "0 degC"}}, "temperature.min: found 60 degC"),
        ({"charge": {"current": "150 A", "cutoff": "1 A"}}, "charge.current: found 150 A, wanted at most"),
        ({"charge": {"current": "1 A", "cutoff": "2 A"}}, "charge.cutoff: found 2 A"),
        ({"rated_capacity": "50 A"}, "found '50 A', which is a current; wanted a capacity"),
        ({"rated_capacity": "0 Ah"}, "wanted above zero"),
        ({"mas": "1 kg"}, "unknown key 'mas'; did you mean 'mass'"),
        ({"size": {"width": "1 mm", "height": "1 mm"}}, "or diameter and height"),
        ({"application": None}, "the key 'application' is missing"),
    ],
)
def test_a_fault_is_named_with_what_is_wanted(changes, message):
    with pytest.raises(InputError, match=f"cell.yaml:1: .*{message}"):
        cell_of(BEV_BLOCK, **changes)
