"""Every key of a procedure file, with what it means. The compiler and the JSON Schema both read these tables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from cellrack_schemas.errors import InputError, Where, suggest
from cellrack_schemas.fields import fold, found


class Key(NamedTuple):
    about: str
    shape: str = "value"
    """The name of a definition in the JSON Schema."""


PROCEDURE = {
    "name": Key("The default is the file's name."),
    "title": Key("Shown in lists and reports."),
    "clause": Key("The standard that this follows. With it, a parameter that departs from it is a deviation."),
    "part": Key("It expects the cell to be prepared, so it is for other procedures to call."),
    "parameters": Key("What a campaign or a caller can set under `with`.", "parameters"),
    "readings": Key("How the points that the standard leaves open are decided. Printed in the report.", "texts"),
    "end_when": Key("Termination conditions by name. The one that ends the test is recorded.", "conditions"),
    "finally": Key("Steps that run at the end, also after a termination condition.", "steps"),
    "steps": Key("What is done, in order.", "steps"),
}
PARAMETER = {
    "default": Key("Without one, the parameter must be given.", "any"),
    "about": Key("What the parameter means."),
    "unit": Key("A unit of the right kind, where the default does not show it; or `text`."),
    "min": Key("Smaller values are refused."),
    "max": Key("Larger values are refused."),
    "whole": Key("Only whole numbers are accepted."),
    "choices": Key("The value, or each item of a list, is one of these texts.", "texts"),
    "standard": Key("What the standard allows besides the default: `any`, a list, or a condition.", "any"),
    "only": Key("BEV or HEV, for a parameter that concerns one kind of cell."),
}
LOG = {
    "every": Key("The longest time between two samples, up to 30 s."),
    "voltage": Key("Log when the voltage has moved this far."),
    "current": Key("Log when the current has moved this far."),
}
QUESTION = {
    "text": Key("The question."),
    "type": Key("quantity, text, choices or file. `unit` and `choices` imply it."),
    "unit": Key("The answer is a quantity of this kind, and becomes a variable."),
    "min": Key("Smaller answers are refused."),
    "max": Key("Larger answers are refused."),
    "choices": Key("One or more of these is the answer.", "texts"),
    "optional": Key("The question may be left unanswered."),
    "simulated": Key("What a simulated operator answers; for a file, its text."),
    "spectrum": Key("The answer is a shaker controller's export, which is judged against this spectrum.", "spectrum"),
    "half_sine": Key("The answer is a shaker controller's export, which is judged against this shock.", "half_sine"),
}
_AXIS = {"axis": Key("The direction of the motion, as a condition of its results.")}
SPECTRUM = {
    "table": Key("Rows of a frequency and a density in (m/s²)²/Hz, with straight lines on log-log axes.", "table"),
    "tolerance_db": Key("How far any line may be from the table."),
    "rms_tolerance": Key("How far the rms acceleration may be from the table's."),
    "rms_up_to": Key("The upper ends of the bands whose rms acceleration is reported.", "texts"),
} | _AXIS
HALF_SINE = {
    "peak": Key("The peak acceleration."),
    "duration": Key("The length of the pulse."),
    "tolerance": Key("On the peak and the duration, and as a share of the peak on the shape."),
} | _AXIS
LIMITS = {
    "min_voltage": Key("Replaces voltage.min."),
    "max_voltage": Key("Replaces voltage.max."),
    "max_discharge": Key("Replaces current.max_discharge."),
    "max_charge": Key("Replaces current.max_charge."),
    "min_temperature": Key("Replaces temperature.min."),
    "max_temperature": Key("Replaces temperature.max."),
}

_NAMED = {"as": Key("A name, for figures such as NAME.capacity."), "label": Key("Shown while it runs, and recorded.")}
_SPAN = _NAMED | {
    "for": Key("The longest that it lasts."),
    "until": Key("Conditions that end it, judged on every measurement.", "conditions"),
}
_LOGGED = {"log": Key("When samples are logged.", "log")}
_STEP = _SPAN | _LOGGED | {
    "outputs": Key("Digital outputs that are on during the step: contactor, press.", "texts"),
    "buffered": Key("Measure through the channel's recorder, every log.every."),
    "decides": Key("The condition that ends this step is recorded as the run's end reason."),
}  # fmt: skip
_AT_MOST = {"at_most": Key("A deviation is recorded if current next flows later than this after the rest began.")}
_BOUND = {"max_current": Key("The largest current at constant voltage or power.")}
_DRIVE = _STEP | _BOUND | {"limit": Key("A voltage that is held once it is reached.")}
_BLOCK = _SPAN | {
    "steps": Key("The steps inside.", "steps"),
    "end_when": PROCEDURE["end_when"],
    "finally": PROCEDURE["finally"],
    "limits": Key("For abuse tests: wider limits inside this block. It must follow an `arm` step.", "limits"),
}
_CONDITIONS = {"conditions": Key("What the results apply to, such as temperature_c or round.", "values")}

# The first key of each is the one that says what the step is.
STEPS: dict[str, dict[str, Key]] = {
    "rest": {"rest": Key("Open circuit, for this long.")} | _STEP | _AT_MOST,
    "discharge": {"discharge": Key("At this current or power.")} | _DRIVE,
    "charge": {"charge": Key("At this current or power.")} | _DRIVE,
    "hold": {"hold": Key("At this voltage.")} | _STEP | _BOUND,
    "do": {"do": Key("A sentence such as 'Discharge at 1C until 3 V'.")} | _DRIVE | _AT_MOST,
    "profile": {
        "profile": Key("Rows of a duration and a current or power, or the path of a CSV or xlsx file.", "table"),
        "positive": Key("What a positive value means: discharge or charge."),
        "scale": Key("Multiplies every row."),
        "floor": Key("A discharge holds this voltage once it is reached."),
        "ceiling": Key("A charge holds this voltage once it is reached."),
        "lengthen_while": Key("The last row goes on past its time while this holds."),
        "reduce": Key("Reduce currents beyond the cell's limits to them, as a deviation, instead of refusing."),
    } | _SPAN | _LOGGED,
    "chamber": {
        "chamber": Key("A temperature, rows of a time and a temperature, or the path of such a table.", "table"),
        "ramp": Key("The rate at which to go to the temperature."),
        "ramp_tolerance": Key("The report verifies from the samples that the air kept the ramp to within this."),
        "dwell": Key("The report verifies from the samples that the air then stayed within 2 K for this long."),
    },
    "stabilise": {
        "stabilise": Key("Set the chamber to this, if given, and rest until the cell has stabilised."),
        "band": Key("How near the target the air and the cell must be."),
        "change": Key("The cell has stabilised when it changes by less than this over the window."),
        "window": Key("The time over which the change is judged."),
        "longest": Key("After this long with the air in the band, the cell counts as stabilised."),
    } | _NAMED | _LOGGED | _AT_MOST,
    "prompt": {"prompt": Key("Text for the operator."), "ask": Key("Questions by name.", "questions")},
    "arm": {"arm": Key("Wait for an engineer to arm the run. The text says what is about to happen.")},
    "move": {"move": Key("Have the cell moved to a channel of this station.")},
    "let": {"let": Key("Variables to set during the run.", "values")},
    "define": {"define": Key("Names for values that are known before the run.", "record")},
    "require": {"require": Key("A condition that `check` verifies."), "else": Key("The message if it does not hold.")},
    "result": {
        "result": Key("The name of a quantity to report."),
        "value": Key("Its formula."),
        "unit": Key("The unit to report it in."),
        "as": Key("A variable for it. Later results are reported from its rounded value."),
        "note": Key("Printed beside it."),
        "count": Key("A whole number, reported in full."),
        "optional": Key("If the value is missing, record nothing instead of a deviation."),
    } | _CONDITIONS,
    "note": {"note": Key("Text for the run's record.")},
    "deviation": {"deviation": Key("Text for the run's deviations.")},
    "if": {"if": Key("A condition."), "then": Key("If it holds.", "steps"), "else": Key("If not.", "steps")},
    "repeat": {
        "repeat": Key("How many times; empty or `forever` if something else ends the loop."),
        "while": Key("Judged before each pass."),
        "cycles": Key("Whether each pass counts as a cycle. By default the innermost loops that charge do."),
    } | _BLOCK,
    "for_each": {
        "for_each": Key("A name for the item."),
        "in": Key("A list that is known before the run.", "any"),
        "steps": _BLOCK["steps"],
    },
    "call": {
        "call": Key("A built-in procedure, or the path of a procedure file."),
        "with": Key("Its parameters.", "record"),
    } | _SPAN | _CONDITIONS,
    "steps": {"steps": _BLOCK["steps"]} | _BLOCK,
}  # fmt: skip
SPELLINGS = {"stabilize": "stabilise"}


def place(value: Any, otherwise: Where) -> Where:
    where: Where = getattr(value, "where", otherwise)
    return where


class Entry:
    """A block of a file, with keys in any letter case."""

    def __init__(self, block: Any, keys: Mapping[str, Key], where: Where) -> None:
        self.where = place(block, where)
        if not isinstance(block, dict):
            raise InputError(f"found {found(block)}, wanted a block of keys", self.where)
        self._values: dict[str, Any] = {}
        self._places: dict[str, Where] = {}
        for key, value in block.items():
            name, at = spelled(key), place(key, self.where)
            if name in self._values:
                raise InputError(f"the key '{key}' appears twice", at)
            if name not in keys:
                hint = "inside {...} a comma ends the value, so put the value in quotes"
                raise InputError(f"unknown key '{key}'; {hint if value is None else suggest(name, keys)}", at)
            self._values[name], self._places[name] = value, at

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) is not None

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            problem = "has no value" if key in self._values else "is missing"
            raise InputError(f"the key '{key}' {problem}", self.place(key))
        return self._values[key]

    def get(self, key: str, default: Any = None) -> Any:
        value = self._values.get(key)
        return default if value is None else value

    def place(self, key: str) -> Where:
        return self._places.get(key, self.where)

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Blames this key for what goes wrong inside."""
        with blame(key, self.place(key)):
            yield


@contextmanager
def blame(label: str, where: Where) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{label}: {error}", where) from None


def spelled(key: object) -> str:
    name = fold(str(key))
    return SPELLINGS.get(name, name)


def plain(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"found {found(value)}, wanted text; text with ': ' or a leading '{{' needs quotes")
    return str(value).strip()


def listed(value: Any) -> list[Any]:
    """One item stands for a list of it."""
    return [] if value is None else value if isinstance(value, list) else [value]


def pairs(value: Any) -> list[tuple[str, Any]]:
    if not isinstance(value, dict):
        raise ValueError(f"found {found(value)}, wanted a block of names and values")
    return list(value.items())
