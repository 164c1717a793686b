"""The wall page: its files, which need no token, and its data, which do."""

import threading
from importlib.resources import files
from math import inf, isfinite
from pathlib import PurePath
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic_core import to_json

from cellrack_analysis.report.thin import thin
from cellrack_orchestrator.api.campaigns import Number
from cellrack_orchestrator.api.desk import Viewer
from cellrack_orchestrator.archive.codec import join_samples
from cellrack_orchestrator.archive.reader import Missing, snapshot
from cellrack_schemas.api import Status
from cellrack_schemas.record import Record

PUBLIC = ("/", "/wall", "/wall/")
STATUS_KEPT_S = 0.5
TRACE_BINS = 400
TRACE_SAMPLES = 1_000_000

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FILES = {file.name: file for file in (files("cellrack_dashboards") / "wall").iterdir()}
_HEADERS = {
    # A report is shown in a frame, and brings its own styles and pictures.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-src blob:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
_AT_ONCE = threading.Semaphore(2)

router = APIRouter(tags=["wall"])


class Curve(Record):
    time: list[float]
    """Test time in seconds."""
    values: list[float | None]


class Trace(Record):
    voltage: Curve
    current: Curve
    temperature: Curve


@router.get("/", include_in_schema=False)
@router.get("/wall", include_in_schema=False)
async def to_the_wall() -> RedirectResponse:
    return RedirectResponse("wall/")


@router.get("/wall/", include_in_schema=False)
def page() -> Response:
    return wall_file("index.html")


@router.get("/wall/{name}", include_in_schema=False)
def wall_file(name: str) -> Response:
    if name not in _FILES:
        raise Missing("the wall page has no such file")
    return Response(_FILES[name].read_bytes(), media_type=_TYPES.get(PurePath(name).suffix), headers=_HEADERS)


@router.get("/api/wall", response_model=Status)
async def wall(desk: Viewer, request: Request) -> Response:
    """The status, with only those runs that wait for a person. All screens share one, at most 0.5 s old."""
    made, body = getattr(request.app.state, "wall", (-inf, b""))
    if desk.core.clock.now() - made > STATUS_KEPT_S:
        status = desk.views.plain_status()
        changes = {"runs": [run for run in status["runs"] if run["prompt"]], "influx": desk.services.forwarder()}
        body = to_json(status | changes)
        request.app.state.wall = desk.core.clock.now(), body
    return Response(body, media_type="application/json")


@router.get("/api/runs/{run}/trace")
def trace(desk: Viewer, run: Number, seconds: Annotated[float, Query(gt=0, le=1e9)] = 3600) -> Trace:
    """The run's last `seconds`, thinned for a plot with every peak kept. It reaches back a million samples at most."""
    with _AT_ONCE, snapshot(desk.core.archive.path) as reader:
        source, reach = reader.source(run), TRACE_SAMPLES // 256
        while True:
            start = max(0, source.info.samples - reach)
            samples = join_samples(list(source.samples(start)))
            time = samples["time"]
            if not start or reach * 4 > TRACE_SAMPLES or time[-1] - time[0] >= seconds:
                break
            reach *= 4
    recent = samples[time >= time[-1] - seconds] if len(time) else samples
    curves = {}
    for name in Trace.model_fields:
        x, y = thin(recent["time"], recent[name].astype(np.float64), TRACE_BINS)
        values = [value if isfinite(value) else None for value in y.round(6).tolist()]
        curves[name] = Curve(time=x.round(4).tolist(), values=values)
    return Trace(**curves)
