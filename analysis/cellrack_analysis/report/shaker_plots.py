"""The shaker controller's exports, against what was asked for."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.report.chart import GREY, RED, Chart, Panel, Series, colour
from cellrack_analysis.report.plot import Plot
from cellrack_analysis.report.thin import thin
from cellrack_analysis.shaker.pulse import Pulse, nominal
from cellrack_analysis.shaker.spectrum import Vibration
from cellrack_analysis.shaker.uploads import uploads_of


class Spectra(Plot):
    def charts(self) -> Iterator[Chart]:
        for name, motion, found in uploads_of(self.run):
            if not isinstance(found, Vibration):
                continue
            hertz, table = np.array(found.wanted.points).T
            ratio, band = 10 ** (found.wanted.tolerance_db / 10), f"±{wording.figure(found.wanted.tolerance_db)} dB"
            series = [
                Series(hertz, table, "Table", GREY),
                *(Series(hertz, table * factor, band, RED, "dashed") for factor in (ratio, 1 / ratio)),
                # A dead line would otherwise stretch the axis over a dozen decades.
                Series(found.hertz, np.maximum(found.density, table.min() / 100), "Measured"),
            ]
            title = "Vibration spectrum" + f", axis {motion.axis}" * bool(motion.axis)
            panel = Panel("Density / ((m/s²)²/Hz)", series, log=True)
            yield Chart(title, "Frequency / Hz", [panel], f"From {name}.", log_x=True)


class Shocks(Plot):
    def charts(self) -> Iterator[Chart]:
        pulses = [upload.found for upload in uploads_of(self.run) if isinstance(upload.found, Pulse)]
        for wanted, alike in groupby(pulses, key=lambda pulse: pulse.wanted.model_copy(update={"axis": ""})):
            time = np.linspace(0, wanted.duration, 61)
            shape, band = nominal(wanted, time), f"±{wording.percent(wanted.tolerance)} of the peak"
            series = [
                Series(1000 * time, shape + sign * wanted.tolerance * wanted.peak, band, RED, "dashed")
                for sign in (1, -1)
            ]
            series.append(Series(1000 * time, shape, "Half-sine", GREY))
            for number, pulse in enumerate(alike):
                measured = thin(1000 * pulse.time, pulse.acceleration)
                series.append(Series(*measured, wording.minus(pulse.wanted.axis) or "Measured", colour(number)))
            note = "Each is drawn upwards, and centred on the half-sine."
            yield Chart("Shock pulses", "Time / ms", [Panel("Acceleration / (m/s²)", series)], note)
