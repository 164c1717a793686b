"""One InfluxDB server, of any version."""

import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import httpx

from cellrack_schemas.errors import InputError
from cellrack_schemas.influx import Influx

TIMEOUT_S = 30.0
BATCH_BYTES = 1_500_000

Report: TypeAlias = Callable[[list[bytes], str], None]
"""Takes lines that the server refused, and its reason."""


class Outage(Exception):
    """Nothing can be written for now. The text holds no secret."""


class Refusal(Outage):
    """The server finds fault with the lines, so sending them again will not help."""


class Sink:
    def __init__(self, settings: Influx) -> None:
        """Reads the secrets, and does not yet connect."""
        self.settings = settings
        self._secret = secret.reveal() if (secret := settings.token or settings.password) else ""
        if settings.token and not (self._secret.isascii() and self._secret.isprintable() and self._secret):
            raise InputError("the InfluxDB token is empty, or holds characters that no token has")
        try:
            verify = settings.url.startswith("https") and ssl.create_default_context(cafile=settings.ca_file)
        except OSError as error:
            raise InputError(f"cannot load the authority in '{settings.ca_file}': {error}") from None
        self._http = httpx.Client(
            base_url=settings.url,
            auth=(settings.username, self._secret) if settings.username else None,
            headers={"Authorization": f"Token {self._secret}"} if settings.token else {},
            verify=verify,
            timeout=httpx.Timeout(TIMEOUT_S, connect=5),
            trust_env=False,
        )
        self._client: Any = None

    def close(self) -> None:
        self._http.close()
        self._drop_client()

    def _drop_client(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            return self._http.request(method, path, **options)
        except httpx.HTTPError as error:
            raise Outage(f"no answer: {self._scrubbed(str(error)) or type(error).__name__}") from None

    def _scrubbed(self, text: str) -> str:
        return " ".join((text.replace(self._secret, "***") if self._secret else text).split())

    def connect(self) -> None:
        """Find the server's version, and create the database if that is allowed. If not, a write will say so."""
        answer = self._request("GET", "/ping")
        if not answer.is_success:
            raise Outage(f"HTTP {answer.status_code} from /ping")
        # InfluxDB Cloud gives no number, and speaks the API of 2.x.
        found = re.match(r"v?(\d+)\.(\d+)", answer.headers.get("x-influxdb-version", ""))
        version = (int(found[1]), int(found[2])) if found else (2, 0)
        org = self.settings.org or "-"
        if version[0] == 1:
            self._request("POST", "/query", params={"q": f'CREATE DATABASE "{self.settings.database}"'})
        elif version[0] == 2:
            org = self._prepare_bucket() or org
        self._drop_client()
        if version >= (1, 8):
            from influxdb_client import InfluxDBClient

            login = f"{self.settings.username}:{self._secret}" if self.settings.username else self._secret
            authority = str(self.settings.ca_file) if self.settings.ca_file else None
            self._client = InfluxDBClient(
                self.settings.url, login or "-", timeout=int(TIMEOUT_S * 1000), org=org, ssl_ca_cert=authority
            )

    def _prepare_bucket(self) -> str | None:
        """Gives the organisation, if the token may see it."""
        name, wanted = self.settings.database, self.settings.org
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            (org,) = self._request("GET", "/api/v2/orgs", params={"org": wanted} if wanted else {}).json()["orgs"]
            known = self._request("GET", "/api/v2/buckets", params={"orgID": org["id"], "name": name})
            if not (known.is_success and known.json().get("buckets")):
                self._request("POST", "/api/v2/buckets", json={"orgID": org["id"], "name": name, "retentionRules": []})
            return str(org["name"])
        return None

    def finds(self, query: str) -> bool:
        """Whether an InfluxQL query gives a point. One that is not allowed gives none."""
        answer = self._request("GET", "/query", params={"db": self.settings.database, "q": query})
        if answer.status_code in (429, 502, 503, 504):
            raise Outage(f"HTTP {answer.status_code} from /query")
        with suppress(ValueError, LookupError, TypeError):
            return bool(answer.json()["results"][0]["series"])
        return False

    def post(self, lines: bytes) -> None:
        status, body = self._post_v2(lines) if self._client else self._post_v1(lines)
        if status == 204:
            return
        reason = f"HTTP {status}: {self._scrubbed(body)}"
        reason = reason if len(reason) <= 400 else f"{reason[:300]} ... {reason[-95:]}"
        # Before 3.10, InfluxDB 3 answers a malformed line with 500.
        if status in (400, 413, 422) or (status == 500 and "pars" in body):
            raise Refusal(reason)
        raise Outage(reason)

    def _post_v1(self, lines: bytes) -> tuple[int, str]:
        answer = self._request("POST", "/write", params={"db": self.settings.database}, content=lines)
        return answer.status_code, answer.text

    def _post_v2(self, lines: bytes) -> tuple[int, str]:
        from influxdb_client.client.write_api import SYNCHRONOUS
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            # Its batching mode would drop a failed write in silence.
            self._client.write_api(SYNCHRONOUS).write(self.settings.database, record=lines)
        except ApiException as error:
            body = error.body or error.reason or ""
            return error.status or 0, body.decode(errors="replace") if isinstance(body, bytes) else body
        except (HTTPError, OSError) as error:
            raise Outage(f"no answer: {type(error).__name__}") from None
        return 204, ""

    def write(self, lines: bytes, report: Report) -> None:
        """Every line is stored or reported, unless there is an `Outage`."""
        start = 0
        while start < len(lines):
            end = lines.find(b"\n", start + BATCH_BYTES) + 1 or len(lines)
            self._insist(lines[start:end], report)
            start = end

    def _insist(self, batch: bytes, report: Report) -> None:
        try:
            self.post(batch)
        except Refusal as refusal:
            lines = batch.splitlines(keepends=True)
            # Where the server says that it dropped them all, halving would only find that out slowly.
            if len(lines) == 1 or re.search(rf"dropped[= ]{len(lines)}\b", str(refusal)):
                report(lines, str(refusal))
            else:
                self._insist(b"".join(lines[: len(lines) // 2]), report)
                self._insist(b"".join(lines[len(lines) // 2 :]), report)
