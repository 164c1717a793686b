"""Spectra and pulses as controllers and people save them."""

import io

import numpy as np
import openpyxl
import pytest
from pytest import approx

from cellrack_analysis.shaker.uploads import read_motion
from cellrack_procedures.program import HalfSine, Spectrum
from cellrack_schemas.errors import InputError

G = 9.80665
TABLE = [(10, 20), (55, 6.5), (180, 0.25), (300, 0.25), (360, 0.14), (1000, 0.14), (2000, 0.14)]
SPECTRUM = Spectrum(points=TABLE, tolerance_db=3, rms_tolerance=0.1, rms_up_to=[1000, 2000])
SHOCK = HalfSine(peak=500, duration=0.006, tolerance=0.2)
HERTZ = np.arange(0, 2501, 2.5)
DENSITY = np.exp(np.interp(np.log(np.maximum(HERTZ, 1)), *np.log(TABLE).T)) * ((HERTZ >= 10) & (HERTZ <= 2000))
TIME = np.arange(-100, 300) / 20_000


def half_sine(peak=500, duration=0.006, time=TIME):
    return peak * np.sin(np.pi * np.clip(time / duration, 0, 1))


def saved(head, *columns, separator=",", decimal=".", encoding="utf-8", tail=""):
    rows = (separator.join(f"{cell:.6g}".replace(".", decimal) for cell in row) for row in zip(*columns, strict=True))
    return "\r\n".join((head, *rows, tail)).encode(encoding)


SPECTRA = {
    "SI": saved("Frequency (Hz),PSD ((m/s²)²/Hz)", HERTZ, DENSITY),
    "g": saved("Freq [Hz],ASD [g^2/Hz]", HERTZ, DENSITY / G**2, tail="End of data"),
    "kHz": saved("f / kHz\tPSD / m2/s3", HERTZ / 1000, DENSITY, separator="\t", encoding="utf-16"),
    "German": saved(
        "Frequenz [Hz];Soll;Ist [g²/Hz]", HERTZ, HERTZ, DENSITY / G**2, separator=";", decimal=",", encoding="cp1252"
    ),
    "controller": saved(
        "Test:,Cell 7\nTime,12:00:01\nFrequency range,10,2000\nLines,800\n\n"
        "Line,Frequency,Demand,+Abort,Control,Drive\n,Hz,G²/Hz,G²/Hz,G²/Hz,V²/Hz",
        np.arange(len(HERTZ)), HERTZ, HERTZ, HERTZ, DENSITY / G**2, HERTZ,
    ),
    "title": saved("Units: gn^2/Hz\nFrequency,Control", HERTZ, DENSITY / G**2),
    "corners": saved("frequency_hz,psd_(m/s2)2/hz", *np.array(TABLE).T),
    "snake": saved("frequency_hz,psd_g2_per_hz", HERTZ, DENSITY / G**2),
}  # fmt: skip
PULSES = {
    "SI": saved("Time (s),Acceleration (m/s²)", TIME, half_sine()),
    "g and ms": saved("time_ms;accel_g", 1000 * TIME, half_sine() / G, separator=";", decimal=","),
    "downwards": saved("t [µs]\tReference [G]\tControl [G]", 1e6 * TIME, TIME, -half_sine() / G, separator="\t"),
    "controller": saved("Date,2026-01-02\nTime,12:00:01\nTime,Ch1\nmsec,m/s^2", 1000 * TIME + 40, half_sine()),
    "the pulse alone": saved("Time / ms,a / g", np.arange(25) / 4, half_sine(time=np.arange(25) / 4000) / G),
}


@pytest.mark.parametrize("form", SPECTRA)
def test_a_spectrum_is_read(form):
    found = read_motion(SPECTRA[form], "x.csv", SPECTRUM)
    assert (found.met, found.assumed) == (True, [])
    assert found.rms == {1000: approx(27.8, abs=0.05), 2000: approx(30.2, abs=0.05)}


@pytest.mark.parametrize("form", PULSES)
def test_a_pulse_is_read(form):
    found = read_motion(PULSES[form], "x.csv", SHOCK)
    assert (found.met, found.assumed) == (True, [])
    assert (found.peak, found.duration, found.velocity) == approx((500, 0.006, 6 / np.pi), rel=0.003)


def test_a_unit_that_is_not_named_is_told_by_size_and_noted():
    spectrum = read_motion(saved("", HERTZ, DENSITY / G**2), "x.csv", SPECTRUM)
    pulse = read_motion(saved("time,value", 1000 * TIME, half_sine()), "x.csv", SHOCK)
    assert (spectrum.met, pulse.met) == (True, True)
    assert [text.rpartition(" ")[2] for text in spectrum.assumed + pulse.assumed] == ["g²/Hz.", "ms.", "m/s²."]


@pytest.mark.parametrize(
    ("hertz", "density", "evidence"),
    [
        (HERTZ, np.where(HERTZ == 500, 3, 1) * DENSITY, "1 of 797 lines are outside; the furthest is +4.8 dB, at 500"),
        (HERTZ, 1.5 * DENSITY, "The rms is 34.0 m/s² up to 1,000 Hz"),
        (HERTZ[:401], DENSITY[:401], "covers only 10 to 1000 Hz"),
        (HERTZ[8:], DENSITY[8:], "covers only 20 to 2000 Hz"),
        ([10, 11, 1000, 1500, 2000], [20, 19, 0.14, 0.14, 0.14], "lines are outside"),
        (HERTZ, DENSITY / G**2, "−19.8 dB"),
    ],
)
def test_a_wrong_spectrum_is_not_met(hertz, density, evidence):
    found = read_motion(saved("Hz,(m/s2)2/Hz", hertz, density), "x.csv", SPECTRUM)
    assert not found.met
    assert evidence in found.evidence


@pytest.mark.parametrize(
    "values",
    [half_sine(390), half_sine(610), half_sine(duration=0.011), 500.0 * ((TIME > 0) & (TIME < 0.0056))],
    ids=["weak", "strong", "long", "square"],
)
def test_a_wrong_pulse_is_not_met(values):
    assert not read_motion(saved("s,m/s2", TIME, values), "x.csv", SHOCK).met


def test_the_worst_of_several_pulses_counts():
    values = np.concatenate([half_sine(), half_sine(350), half_sine(520)])
    found = read_motion(saved("s,m/s2", np.arange(len(values)) / 20_000, values), "x.csv", SHOCK)
    assert (found.met, found.evidence[:33]) == (False, "The worst of 3 pulses has 350 m/s")


@pytest.mark.parametrize(
    ("data", "motion", "cause"),
    [
        (b"", SPECTRUM, "5 rows or more"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0", SHOCK, "not a table"),
        (PULSES["SI"], SPECTRUM, "wanted frequency"),
        (SPECTRA["SI"], SHOCK, "wanted time"),
        (saved("Hz,Demand,Abort", HERTZ, DENSITY, DENSITY), SPECTRUM, "only nominal values"),
        (saved("Hz,A,B", HERTZ, DENSITY, DENSITY), SPECTRUM, "name that one 'Control'"),
        (saved("Hz,Control (V²/Hz)", HERTZ, DENSITY), SPECTRUM, "the unit 'v2/hz'"),
        (saved("Hz,Control", HERTZ, -DENSITY), SPECTRUM, "not in dB"),
        (saved("Hz,Control", HERTZ + 3000, DENSITY), SPECTRUM, "from 10 to 2000 Hz"),
        (saved("Hz,Control", HERTZ, DENSITY, tail="2600,oops"), SPECTRUM, "x.csv:1003: found 'oops'"),
        (saved("s,g", TIME[::-1], TIME), SHOCK, "a rising time"),
        (saved("s,g", TIME, 0 * TIME), SHOCK, "no whole pulse"),
        (saved("s,g", TIME[:160], half_sine()[:160]), SHOCK, "no whole pulse"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_an_unreadable_file_is_refused_with_the_cause(data, motion, cause):
    with pytest.raises(InputError) as refused:
        read_motion(data, "x.csv", motion)
    assert cause in str(refused.value)


def test_a_workbook_is_read():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (("Frequency / Hz", "Measured (g²/Hz)"), *((hertz, density / G**2) for hertz, density in TABLE)):
        book.active.append(row)
    book.save(file)
    assert read_motion(file.getvalue(), "x.xlsx", SPECTRUM).met
