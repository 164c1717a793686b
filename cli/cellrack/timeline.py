"""A plan as one self-contained HTML page: a lane for each channel, grouped by chamber."""

import re
import time
from collections.abc import Iterator
from html import escape
from math import ceil

from cellrack.display import when
from cellrack_schemas.api import Plan, PlannedRun
from cellrack_schemas.units import show_duration

MOST_TICKS = 9
_HOUR, _DAY = 3600, 86400
_TICKS_S = (60, 300, 900, _HOUR, 3 * _HOUR, 6 * _HOUR, 12 * _HOUR, _DAY, 2 * _DAY, 7 * _DAY, 14 * _DAY, 28 * _DAY)
_COLOURS = ("#1f63b0", "#b4530a", "#17785a", "#8345a8", "#a62c55", "#5e6b12")
_OTHERS = "#d5dae1"
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; margin: 2rem; color: #1b2430; print-color-adjust: exact }
h1 { font-size: 1.4rem; margin: 0 } h2 { font-size: .95rem; margin: 1.1rem 0 .25rem } p { margin: .3rem 0 }
.key { display: inline-block; margin-right: 1.2rem } .small { color: #566070 }
.key i { display: inline-block; width: .8em; height: .8em; margin-right: .4em; border-radius: 2px }
.row { display: grid; grid-template-columns: 9rem 1fr; align-items: center }
.row > span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.axis { position: sticky; top: 0; z-index: 1; margin-top: 1rem; background: white }
.lane { position: relative; height: 1.9rem; overflow: hidden; border-bottom: 1px solid #e6e9ee }
.tick { position: absolute; height: 100%; padding-left: 4px; border-left: 1px solid #c5ccd6; white-space: nowrap;
  font-size: 12px; color: #566070 }
.bar { position: absolute; top: 3px; bottom: 3px; min-width: 2px; box-sizing: border-box; border-right: 1px solid white;
  border-radius: 3px; overflow: hidden; white-space: nowrap; text-overflow: ellipsis; text-indent: 5px;
  font-size: 12px; line-height: 1.5rem }
td, th { padding: .15rem 1.2rem .15rem 0; text-align: left }
"""


def verdict(plan: Plan) -> str:
    if plan.end is None:
        count = sum(run.run is None and run.end is None for run in plan.runs)
        return f"No end can be given: {count} of its runs {'has' if count == 1 else 'have'} no place"
    return f"The campaign would end about {when(plan.end)}, in {show_duration(plan.end - plan.unix)}"


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _ticks(start: float, span_s: float) -> Iterator[tuple[float, str]]:
    """At round local times, each as a share of the span with its label."""
    step = next((s for s in _TICKS_S if span_s / s <= MOST_TICKS), ceil(span_s / MOST_TICKS / _DAY) * _DAY)
    offset, unit = time.localtime(start).tm_gmtoff, min(step, _DAY)
    tick = ceil((start + offset) / unit) * unit - offset
    while tick < start + 0.96 * span_s:
        label = time.strftime("%a %H:%M" if step < _DAY else "%d %b %Y", time.gmtime(tick + offset))
        yield (tick - start) / span_s, label
        tick += step


def _bar(run: PlannedRun, start: float, span_s: float, colours: dict[str, str]) -> str:
    left, right = (min(max(((unix or 0) - start) / span_s, 0), 1) for unix in (run.start, run.end))
    look = f"background:{colours[run.procedure]};color:white" if run.run is None else f"background:{_OTHERS}"
    about = f"{run.campaign_name}\n{run.cell}: {run.procedure}\n{when(run.start)} to {when(run.end)}"
    place = f"left:{left:.3%};width:{right - left:.3%}"
    label = escape(run.cell) if right - left > 0.008 * (len(run.cell) + 1) else ""
    return f'<div class="bar" style="{place};{look}" title="{escape(about)}">{label}</div>'


def timeline(plan: Plan) -> str:
    own = [run for run in plan.runs if run.run is None]
    # Half a year of somebody else's test must not squeeze this campaign into a corner.
    last = max((run.end for run in own if run.end), default=plan.unix + _DAY)
    span_s = max(1.03 * (last - plan.unix), 60.0)
    procedures = dict.fromkeys(run.procedure for run in own)
    colours = {name: _COLOURS[number % len(_COLOURS)] for number, name in enumerate(procedures)}
    chambers: dict[str, dict[str, list[str]]] = {}
    for run in plan.runs:
        if run.chamber and run.channel and (run.start or 0) < plan.unix + span_s:
            chambers.setdefault(run.chamber, {}).setdefault(run.channel, []).append(
                _bar(run, plan.unix, span_s, colours)
            )
    ticks = list(_ticks(plan.unix, span_s))
    grid = "".join(f'<div class="tick" style="left:{share:.3%}"></div>' for share, _ in ticks)
    axis = "".join(f'<div class="tick" style="left:{share:.3%}">{label}</div>' for share, label in ticks)
    keys = [*colours.items(), *([("other campaigns", _OTHERS)] if len(own) < len(plan.runs) else [])]
    title = escape(f"Plan: {own[0].campaign_name}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>',
        f"<h1>{title}</h1><p>{verdict(plan)}.",
        f'<p class="small">As of {when(plan.unix)}, from estimated durations, with cells loaded at once.<p>',
        *(f'<span class="key"><i style="background:{colour}"></i>{escape(name)}</span>' for name, colour in keys),
        f'<div class="row axis"><span></span><div class="lane">{axis}</div></div>',
    ]
    for chamber in sorted(chambers, key=_natural):
        parts.append(f"<h2>{escape(chamber)}</h2>")
        for channel in sorted(chambers[chamber], key=_natural):
            bars = "".join(chambers[chamber][channel])
            parts.append(f'<div class="row"><span>{escape(channel)}</span><div class="lane">{grid}{bars}</div></div>')
    if homeless := [run for run in own if not run.channel]:
        parts.append("<h2>Runs with no place</h2><table><tr><th>Cell<th>Procedure<th>Why")
        parts += [f"<tr><td>{escape(r.cell)}<td>{escape(r.procedure)}<td>{escape(r.reason)}" for r in homeless]
        parts.append("</table>")
    return "\n".join(parts)
