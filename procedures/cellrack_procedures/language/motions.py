"""What a question says about the shaker controller's export that it asks for."""

from typing import Any

from cellrack_procedures.language.context import Context
from cellrack_procedures.language.grammar import HALF_SINE, SPECTRUM, Entry, blame, listed
from cellrack_procedures.language.profiles import two_columns
from cellrack_procedures.program import HalfSine, Spectrum
from cellrack_schemas import units
from cellrack_schemas.errors import InputError

_FREQUENCY = units.Kind("a frequency", units.RATE.dimension, "10 Hz")
_ACCELERATION = units.Kind("an acceleration", units.Dimension(second=-2, metre=1), "500 m/s2")


def motion_of(context: Context, question: Entry) -> Spectrum | HalfSine | None:
    if "spectrum" in question and "half_sine" in question:
        raise InputError("give either 'spectrum' or 'half_sine'", question.where)
    if "spectrum" in question:
        return _spectrum(context, Entry(question["spectrum"], SPECTRUM, question.place("spectrum")))
    if "half_sine" in question:
        return _half_sine(context, Entry(question["half_sine"], HALF_SINE, question.place("half_sine")))
    return None


def _frequency(context: Context, written: Any) -> float:
    return context.constant(written, _FREQUENCY, positive=True)


def _spectrum(context: Context, entry: Entry) -> Spectrum:
    points: list[tuple[float, float]] = []
    for at, frequency, density in two_columns(entry["table"], entry.place("table"), "[10 Hz, 20]"):
        with blame("table", at):
            points.append((_frequency(context, frequency), context.constant(density, units.NUMBER, positive=True)))
            if len(points) > 1 and points[-1][0] <= points[-2][0]:
                raise ValueError(f"wanted a frequency above {points[-2][0]:g} Hz")
    if len(points) < 2:
        raise InputError("table: wanted two rows or more", entry.place("table"))
    low, high = points[0][0], points[-1][0]
    with entry.at("rms_up_to"):
        bands = [_frequency(context, written) for written in listed(entry.get("rms_up_to"))] or [high]
        if not all(low < end <= high for end in bands):
            raise ValueError(f"wanted frequencies above {low:g} Hz, and up to {high:g} Hz")
    return Spectrum(
        points=points,
        tolerance_db=context.option(entry, "tolerance_db", units.NUMBER) or 3.0,
        rms_tolerance=context.option(entry, "rms_tolerance", units.FRACTION) or 0.1,
        rms_up_to=bands,
        axis=context.text(entry, "axis"),
    )


def _half_sine(context: Context, entry: Entry) -> HalfSine:
    with entry.at("peak"):
        peak = context.constant(entry["peak"], _ACCELERATION, positive=True)
    with entry.at("duration"):
        duration = context.constant(entry["duration"], units.DURATION, positive=True)
    tolerance = context.option(entry, "tolerance", units.FRACTION) or 0.2
    return HalfSine(peak=peak, duration=duration, tolerance=tolerance, axis=context.text(entry, "axis"))
