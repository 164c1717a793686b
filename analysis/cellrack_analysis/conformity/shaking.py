"""IEC 62660-2, 6.1.1 and 6.1.2: do the shaker controller's exports show the motion that was asked for?"""

from collections.abc import Iterator

from cellrack_analysis.conformity.line import Check, Line, Verdict, derived, verdict
from cellrack_analysis.shaker.pulse import Pulse
from cellrack_analysis.shaker.spectrum import Vibration
from cellrack_analysis.shaker.uploads import uploads_of
from cellrack_analysis.survey import Survey
from cellrack_analysis.wording import figure, percent
from cellrack_procedures.program import HalfSine, Spectrum
from cellrack_schemas.record import Result


def _line(motion: Spectrum | HalfSine, outcome: Verdict, evidence: str) -> Line:
    if isinstance(motion, Spectrum):
        wanted = (
            f"Spectrum within ±{figure(motion.tolerance_db)} dB and its rms within ±{percent(motion.rms_tolerance)}"
        )
        return Line("spectrum", wanted + f", axis {motion.axis}" * bool(motion.axis), outcome, evidence, "6.1.1")
    wanted = f"Half-sine of {figure(motion.peak)} m/s² and {figure(1000 * motion.duration)} ms"
    wanted += f" within ±{percent(motion.tolerance)}" + f", direction {motion.axis}" * bool(motion.axis)
    return Line("pulse", wanted, outcome, evidence, "6.1.2")


class Shaking(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._uploads = uploads_of(run)

    def lines(self) -> Iterator[Line]:
        for _, motion, found in self._uploads:
            if isinstance(found, str):
                # A file that cannot be read is no evidence, and the test needs some.
                yield _line(motion, Verdict.NOT_MET, f"The file cannot be read: {found}.")
            else:
                yield _line(motion, verdict(found.met), " ".join((found.evidence, *found.assumed)))

    def results(self) -> Iterator[Result]:
        for name, motion, found in self._uploads:
            axis: dict[str, str | float] = {"axis": motion.axis} if motion.axis else {}
            if isinstance(found, Vibration):
                for end, rms in found.rms.items():
                    band = axis | {"up_to_hz": int(end) if end.is_integer() else end}
                    yield derived("rms_acceleration", rms, "m/s²", f"√∫ density df, from {name}", conditions=band)
            elif isinstance(found, Pulse):
                for quantity, value, unit, how in (
                    ("peak_acceleration", found.peak, "m/s²", "largest acceleration"),
                    ("pulse_duration", 1000 * found.duration, "ms", "half-sine as wide at a tenth of the peak"),
                    ("velocity_change", found.velocity, "m/s", "∫ acceleration dt"),
                ):
                    yield derived(quantity, value, unit, f"{how}, from {name}", conditions=axis)
