import pytest

from cellrack_schemas.rack import Accuracy


@pytest.mark.parametrize(("text", "ohms"), [("10 MΩ", 1e7), ("10 Mohm", 1e7), ("1,5 Gohm", 1.5e9), ("470 kohm", 4.7e5)])
def test_a_voltmeters_resistance_may_be_in_megohms(text, ohms):
    assert Accuracy.model_validate({"input_resistance": text}).input_resistance == ohms
