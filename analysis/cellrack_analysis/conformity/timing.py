"""Were the durations, the rest windows and the logging intervals kept?"""

from collections.abc import Iterator

import numpy as np

from cellrack_analysis import wording
from cellrack_analysis.conformity.line import TIME_TOLERANCE, Check, Line, Verdict, verdict
from cellrack_analysis.survey import Piece, Survey
from cellrack_procedures.flow import TIME
from cellrack_procedures.journal import EPSILON_S
from cellrack_schemas.record import EventKind
from cellrack_schemas.units import show_duration

# A reading may come this share of its interval late, but no more than this many seconds.
JITTER = 0.1
JITTER_S = 0.25


class Durations(Check):
    def lines(self) -> Iterator[Line]:
        run, steps = self.run, self.run.steps
        timed = steps.end_reason.among(TIME) & (steps.node > 0)
        if not timed.any():
            return
        nominal, open_ended = run.intent.durations(steps)
        # What follows a pause is only the remainder of a step.
        resumed = np.isin(steps.start_s, [event.time for event in run.events_of(EventKind.RESUMED) if event.time])
        resumed[1:] |= steps.mode.among("pause")[:-1]
        late = steps.duration_s - nominal
        cut_short = run.intent.timed_outside[steps.node] & (late < -TIME_TOLERANCE * nominal)
        lengthened = open_ended & (late > TIME_TOLERANCE * nominal)
        judged = np.flatnonzero(timed & (nominal > 0) & ~resumed & ~cut_short & ~lengthened)
        outcome, evidence = Verdict.NOT_VERIFIABLE, "No step with a fixed duration ran undisturbed."
        if len(judged):
            errors = np.maximum(np.abs(late[judged]) - EPSILON_S, 0) / nominal[judged]
            missed, worst = int(np.count_nonzero(errors > TIME_TOLERANCE)), int(judged[errors.argmax()])
            outcome, total = verdict(not missed), wording.count(len(judged), "timed step")
            evidence = f"The largest error was {wording.percent(errors.max())}, over {total}."
            if missed:
                lasted, wanted = wording.figure(steps.duration_s[worst], 7), wording.figure(nominal[worst], 7)
                evidence = f"Missed in {missed:,} of {total}. The worst was {steps.name(worst)}: "
                evidence += f"{lasted} s instead of {wanted} s."
        if np.any(longer := timed & lengthened):
            rows, longest = int(np.count_nonzero(longer)), show_duration(steps.duration_s[longer].max())
            evidence += f" The procedure lengthened {wording.count(rows, 'profile row')}, to {longest} at most."
        yield Line("time", "Step durations within 0.1 %", outcome, evidence, "4.3")


class RestWindows(Check):
    def lines(self) -> Iterator[Line]:
        steps = self.run.steps
        allowed = self.run.intent.at_most[steps.node]
        rests, driven = np.flatnonzero(np.isfinite(allowed)), np.flatnonzero(steps.driven)
        following = np.searchsorted(driven, rests)
        rests, following = rests[following < len(driven)], following[following < len(driven)]
        if not len(rests):
            return
        # A pause splits a rest in two, and the window opens with the first part.
        _, first = np.unique(np.stack((following, steps.node[rests])), axis=1, return_index=True)
        rests, following = rests[first], following[first]
        lasted = steps.start_s[driven[following]] - steps.start_s[rests]
        over = lasted - allowed[rests] * (1 + TIME_TOLERANCE)
        missed, worst = int(np.count_nonzero(over > 0)), int(over.argmax())
        total = wording.count(len(rests), "rest")
        evidence = f"Missed in {missed:,} of {total}. The worst" if missed else f"Kept in {total}. The closest"
        evidence += f" was {steps.name(int(rests[worst]))}: current flowed again after {show_duration(lasted[worst])}"
        evidence += f", with {show_duration(allowed[rests[worst]])} allowed."
        yield Line("rest_windows", "Rests no longer than the procedure allows", verdict(not missed), evidence)


class Sampling(Check):
    def __init__(self, run: Survey) -> None:
        super().__init__(run)
        self._longest = np.full(len(run.steps), -1.0)

    def add(self, piece: Piece) -> None:
        piece.gather(np.maximum, piece.interval, self._longest)

    def lines(self) -> Iterator[Line]:
        steps = self.run.steps
        judged = np.flatnonzero((steps.node > 0) & (self._longest >= 0))
        if not len(judged):
            return
        every, longest = self.run.intent.every[steps.node[judged]], self._longest[judged]
        late = longest > every + np.minimum(JITTER * every, JITTER_S)
        total = wording.count(len(judged), "step")
        if late.any():
            worst = int(np.where(late, longest / every, 0).argmax())
            evidence = f"Missed in {np.count_nonzero(late):,} of {total}. The worst was "
            evidence += f"{steps.name(int(judged[worst]))}: {_interval(longest[worst], every[worst])}."
        else:
            kept = (_interval(longest[every == rule].max(), rule) for rule in np.unique(every)[:4])
            evidence = f"Kept in {total}. The longest interval was {'; '.join(kept)}."
        yield Line("sampling", "Samples as often as the procedure asks", verdict(not late.any()), evidence)


def _interval(longest: float, every: float) -> str:
    return f"{wording.figure(longest, 4)} s where {wording.figure(every, 4)} s is asked"
