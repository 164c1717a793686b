"""What the compiler says about a faulty procedure."""

import pytest

from cellrack_procedures.compiler import compile_text
from cellrack_schemas.errors import InputError
from support.cells import BEV


def refusal(text, cell=BEV, parameters=None):
    with pytest.raises(InputError) as caught:
        compile_text(text, cell, parameters)
    return str(caught.value)
