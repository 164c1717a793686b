"""A typed client for the orchestrator's API. The types that it returns are in `cellrack_schemas.api`."""

import os
import ssl
import tempfile
import time
import zipfile
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel

from cellrack.failures import Refused as Refused
from cellrack.failures import Unreachable as Unreachable
from cellrack_schemas import api
from cellrack_schemas.broker import Secret
from cellrack_schemas.errors import InputError
from cellrack_schemas.files import DiskFiles
from cellrack_schemas.record import AuditEntry, Event

DEFAULT_URL = "http://127.0.0.1:8662"
POLL_S = 0.5

Pathlike: TypeAlias = str | os.PathLike[str]
Model = TypeVar("Model", bound=BaseModel)


def token_from_environment() -> str:
    path = os.environ.get("CELLRACK_TOKEN_FILE")
    return os.environ.get("CELLRACK_TOKEN") or (Secret(file=Path(path)).reveal() if path else "")


class Client:
    """The defaults come from `CELLRACK_URL`, `CELLRACK_TOKEN` or `CELLRACK_TOKEN_FILE`, and `CELLRACK_CA_FILE`."""

    def __init__(self, url: str | None = None, token: str | None = None, ca_file: Pathlike | None = None) -> None:
        self.url = url or os.environ.get("CELLRACK_URL") or DEFAULT_URL
        token = (token or token_from_environment()).strip()
        ca_file = ca_file or os.environ.get("CELLRACK_CA_FILE")
        if not self.url.startswith(("http://", "https://")):
            raise InputError(f"found '{self.url}' as the server's address, wanted one such as {DEFAULT_URL}")
        if "@" in self.url:
            raise InputError("the server's address may not hold a login; set CELLRACK_TOKEN")
        if not (token.isascii() and token.isprintable()):
            raise InputError("the token holds characters that no token has")
        try:
            self._http = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {token}"} if token else {},
                verify=self.url.startswith("https") and ssl.create_default_context(cafile=ca_file),
                timeout=httpx.Timeout(30, connect=5),
                # A lab's server is near, and a proxy has no business with its tokens.
                trust_env=False,
            )
        except httpx.InvalidURL as error:
            raise InputError(f"found '{self.url}' as the server's address: {error}") from None
        except OSError as error:
            raise InputError(f"cannot load the authority in '{ca_file}': {error}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    @contextmanager
    def _stream(
        self, method: str, path: str, body: Any = None, slow: bool = False, **query: Any
    ) -> Iterator[httpx.Response]:
        given = {name: value for name, value in query.items() if value is not None}
        timeout = httpx.Timeout(3600 if slow else 30, connect=5)
        try:
            with self._http.stream(method, f"/api/{path}", json=body, params=given, timeout=timeout) as response:
                if not response.is_success:
                    response.read()
                    raise self._failure(response)
                yield response
        except httpx.TransportError as error:
            cause = str(error) or type(error).__name__
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                cause += "; if the lab has its own authority, name its certificate in CELLRACK_CA_FILE"
            elif isinstance(error, httpx.ConnectError) and self.url == DEFAULT_URL:
                cause += "; start `cellrack orchestrator`, or set CELLRACK_URL to where it runs"
            raise Unreachable(f"cannot reach the orchestrator at {self.url}: {cause}") from None
        except UnicodeEncodeError:
            raise InputError("an argument holds bytes that are not text") from None

    def _failure(self, response: httpx.Response) -> Exception:
        try:
            detail = str(response.json()["detail"])
        except (ValueError, KeyError, TypeError):
            return Unreachable(f"{self.url} answered {response.status_code} {response.reason_phrase}")
        return Refused(detail, response.status_code) if response.is_client_error else Unreachable(detail)

    def _call(self, method: str, path: str, body: Any = None, slow: bool = False, **query: Any) -> Any:
        with self._stream(method, path, body, slow, **query) as response:
            try:
                return response.json() if response.read() else None
            except ValueError:
                raise Unreachable(f"{self.url} is not a cellrack orchestrator") from None

    def _get(self, model: type[Model], path: str, **query: Any) -> Model:
        with self._stream("GET", path, **query) as response:
            try:
                return model.model_validate_json(response.read())
            except ValueError:
                raise Unreachable(f"{self.url} is not a cellrack orchestrator") from None

    def _list(self, model: type[Model], path: str, **query: Any) -> list[Model]:
        return [model.model_validate(item) for item in self._call("GET", path, **query)]

    def _post(self, model: type[Model], path: str, /, **body: Any) -> Model:
        return model.model_validate(self._call("POST", path, body))

    def _download(self, path: str, target: Path, **query: Any) -> Path:
        with self._stream("GET", path, slow=True, **query) as response:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f"{target.name}.part")
            try:
                with draft.open("wb") as file:
                    file.writelines(response.iter_bytes())
                return draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)

    def _send_campaign(self, path: str, campaign: Pathlike, **flags: bool) -> Any:
        from cellrack_procedures.campaigns import load_campaign

        # Compiling it here finds the files that it names, and its faults without a server.
        name, files = Path(campaign).as_posix(), DiskFiles()
        load_campaign(files, name)
        bundle = {file: b64encode(data).decode() for file, data in files.bundle.items()}
        return self._call("POST", path, {"campaign": name, "files": bundle, **flags}, slow=True)

    def submit(self, campaign: Pathlike, again: bool = False, anyway: bool = False) -> api.Receipt:
        return api.Receipt.model_validate(self._send_campaign("campaigns", campaign, again=again, anyway=anyway))

    def plan(self, campaign: Pathlike) -> api.Plan:
        return api.Plan.model_validate(self._send_campaign("plan", campaign))

    def wait(
        self,
        campaign: int,
        watch: Callable[[list[api.RunView] | Unreachable], None] | None = None,
        only: Callable[[api.RunView], bool] | None = None,
    ) -> list[api.RunView]:
        """Until every run (that `only` picks) has ended, through any outage. `watch` is told of each look."""
        while True:
            try:
                runs = self.runs(campaign=campaign, limit=100_000)
                if not runs:
                    raise Refused(f"there is no campaign {campaign}", 404)
                runs = list(filter(only, runs))
                if watch:
                    watch(runs)
                if all(run.state.ended for run in runs):
                    return runs
            except Unreachable as error:
                if watch:
                    watch(error)
            time.sleep(POLL_S)

    def status(self) -> api.Status:
        return self._get(api.Status, "status")

    def campaigns(self, limit: int = 50) -> list[api.CampaignView]:
        return self._list(api.CampaignView, "campaigns", limit=limit)

    def campaign(self, campaign: int) -> api.CampaignView:
        return self._get(api.CampaignView, f"campaigns/{campaign}")

    def runs(
        self, campaign: int | None = None, cell: str | None = None, active: bool = False, limit: int = 1000
    ) -> list[api.RunView]:
        return self._list(api.RunView, "runs", campaign=campaign, cell=cell, active=active, limit=limit)

    def run(self, run: int) -> api.RunResults:
        return self._get(api.RunResults, f"runs/{run}")

    def events(self, run: int) -> list[Event]:
        return self._list(Event, f"runs/{run}/events")

    def history(self, cell: str) -> api.CellHistory:
        return self._get(api.CellHistory, "history", cell=cell)

    def pause(self, run: int, reason: str = "") -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/pause", reason=reason)

    def resume(self, run: int) -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/resume")

    def abort(self, run: int, reason: str = "", force: bool = False) -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/abort", reason=reason, force=force)

    def abort_campaign(self, campaign: int, reason: str = "", force: bool = False) -> api.CampaignView:
        return self._post(api.CampaignView, f"campaigns/{campaign}/abort", reason=reason, force=force)

    def retry(self, run: int) -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/retry")

    def skip(self, run: int) -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/skip")

    def note(self, run: int, text: str) -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/note", reason=text)

    def arm(self, run: int, name: str) -> api.RunView:
        return self._post(api.RunView, f"runs/{run}/arm", name=name)

    def answer(
        self,
        run: int,
        values: Mapping[str, str] | None = None,
        files: Mapping[str, Pathlike] | None = None,
        number: int | None = None,
    ) -> api.RunView:
        uploads = {
            name: {"name": Path(path).name, "data": b64encode(DiskFiles().read(os.fspath(path))).decode()}
            for name, path in (files or {}).items()
        }
        return self._post(api.RunView, f"runs/{run}/answer", number=number, values=dict(values or {}), files=uploads)

    def loading(self) -> list[api.Chore]:
        return self._list(api.Chore, "loading")

    def load(self, cell: str, channel: str | None = None) -> api.RunView:
        return self._post(api.RunView, "load", cell=cell, channel=channel)

    def unload(self, cell: str) -> api.Loading:
        return self._post(api.Loading, "unload", cell=cell)

    def measure(self, cell: str, mass: str | None = None, size: Mapping[str, str] | None = None) -> None:
        self._call("POST", "measure", {"cell": cell, "mass": mass, "size": dict(size) if size else None})

    def service(self, channel: str, in_service: bool, reason: str = "") -> None:
        self._call("POST", "service", {"channel": channel, "in_service": in_service, "reason": reason})

    def override_calibration(self, instrument: str, reason: str, days: float = 30) -> None:
        self._call("POST", "overrides", {"instrument": instrument, "reason": reason, "days": days})

    def alarms(self, acknowledged: bool = False) -> list[api.Alarm]:
        return self._list(api.Alarm, "alarms", acknowledged=acknowledged)

    def ack(self, alarm: int) -> api.Alarm:
        return self._post(api.Alarm, f"alarms/{alarm}/ack")

    def stop_all(self, reason: str = "") -> api.Stopped:
        return self._post(api.Stopped, "stop", reason=reason)

    def audit(self, limit: int = 200, run: int | None = None) -> list[AuditEntry]:
        return self._list(AuditEntry, "audit", limit=limit, run=run)

    def tokens(self) -> list[api.Token]:
        return self._list(api.Token, "tokens")

    def create_token(self, name: str, role: str) -> api.Token:
        return self._post(api.Token, "tokens", name=name, role=role)

    def revoke_token(self, name: str) -> None:
        self._call("DELETE", f"tokens/{quote(name, safe='')}")

    def report(self, run: int, path: Pathlike) -> Path:
        return self._download(f"runs/{run}/report", Path(path))

    def campaign_report(self, campaign: int, path: Pathlike) -> Path:
        return self._download(f"campaigns/{campaign}/report", Path(path))

    def export(self, run: int, path: Pathlike, table: str = "samples", format: str = "csv") -> Path:
        return self._download(f"runs/{run}/export", Path(path), table=table, format=format)

    def campaign_export(self, campaign: int, path: Pathlike, table: str = "results", format: str = "csv") -> Path:
        return self._download(f"campaigns/{campaign}/export", Path(path), table=table, format=format)

    def run_folder(self, run: int, out: Pathlike) -> Path:
        """Write a run's folder into `out`, and return it."""
        Path(out).mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=out, prefix=".") as scratch,
            zipfile.ZipFile(self._download(f"runs/{run}/folder", Path(scratch, "run.zip"))) as archive,
        ):
            return [Path(archive.extract(name, out)) for name in archive.namelist()][-1].parent
