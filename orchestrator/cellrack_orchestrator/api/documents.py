"""Reports, exports and run folders. These routes read a snapshot of the archive in a worker thread."""

import shutil
import tempfile
import threading
import zipfile
from collections.abc import Callable
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse, HTMLResponse
from starlette.background import BackgroundTask

from cellrack_orchestrator.api.campaigns import Number
from cellrack_orchestrator.api.desk import Desk, Viewer
from cellrack_orchestrator.archive.reader import Reader, snapshot

# More at once would only share the processor, and take memory from the ingest.
_AT_ONCE = threading.Semaphore(2)
_NO_SCRIPTS = {"Content-Security-Policy": "script-src 'none'"}

router = APIRouter(prefix="/api", tags=["documents"])


def _file(desk: Desk, name: str, write: Callable[[Reader, Path], None]) -> FileResponse:
    folder = Path(tempfile.mkdtemp(prefix="cellrack-"))
    try:
        with _AT_ONCE, snapshot(desk.core.archive.path) as reader:
            write(reader, folder / "file")
    except BaseException:
        shutil.rmtree(folder)
        raise
    return FileResponse(folder / "file", filename=name, background=BackgroundTask(shutil.rmtree, folder))


@router.get("/runs/{run}/report", response_class=HTMLResponse)
def report(desk: Viewer, run: Number) -> HTMLResponse:
    """The run's report, also before it has ended."""
    from cellrack_analysis.report.run import run_report

    with _AT_ONCE, snapshot(desk.core.archive.path) as reader:
        return HTMLResponse(run_report(reader.source(run)), headers=_NO_SCRIPTS)


@router.get("/campaigns/{campaign}/report", response_class=HTMLResponse)
def report_of_campaign(desk: Viewer, campaign: Number) -> HTMLResponse:
    """The report that compares a campaign's cells."""
    from cellrack_analysis.report.campaign import campaign_report

    with _AT_ONCE, snapshot(desk.core.archive.path) as reader:
        return HTMLResponse(campaign_report(reader.sources(campaign)), headers=_NO_SCRIPTS)


@router.get("/runs/{run}/export", response_class=FileResponse)
def export(desk: Viewer, run: Number, table: str = "samples", format: str = "csv") -> FileResponse:
    """`samples` as csv or parquet; `steps`, `cycles` or `results` as csv or xlsx."""
    from cellrack_analysis.exports.export import write_export

    name = f"run-{run}-{table}.{format}"
    return _file(desk, name, lambda reader, path: write_export([reader.source(run)], table, format, path))


@router.get("/campaigns/{campaign}/export", response_class=FileResponse)
def export_campaign(desk: Viewer, campaign: Number, table: str = "results", format: str = "csv") -> FileResponse:
    """`steps`, `cycles` or `results` of all its runs, as csv or xlsx."""
    from cellrack_analysis.exports.export import write_export

    name = f"campaign-{campaign}-{table}.{format}"
    return _file(desk, name, lambda reader, path: write_export(reader.sources(campaign), table, format, path))


@router.get("/runs/{run}/folder", response_class=FileResponse)
def run_folder(desk: Viewer, run: Number) -> FileResponse:
    """The run folder as a zip file."""
    from cellrack_analysis.folder import write_run_folder

    def write(reader: Reader, path: Path) -> None:
        folder = write_run_folder(reader.source(run), path.parent)
        with zipfile.ZipFile(path, "w") as archive:
            for file in sorted(folder.iterdir(), key=lambda file: file.name == "results.json"):
                archive.write(file, f"{folder.name}/{file.name}")
                file.unlink()

    return _file(desk, f"run-{run}.zip", write)
