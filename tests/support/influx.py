"""A real InfluxDB 1.x on free loopback ports, and a front for it that speaks as a later version."""

import json
import subprocess
import time
from contextlib import suppress
from urllib.parse import parse_qsl, urlsplit

import httpx
import numpy as np

from cellrack_orchestrator.archive.codec import join_samples
from cellrack_orchestrator.broker import free_port
from support.json_server import Server
from support.lab import program

CONFIG = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{rpc}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[ifql]
enabled = false
bind-address = "127.0.0.1:{spare}"
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
auth-enabled = {auth}
"""


class InfluxServer:
    """`login` is the user name and password of an administrator, and switches authentication on."""

    def __init__(self, folder, login=None):
        self.folder, self.login, self.port = folder, login, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, auth=login, trust_env=False, verify=False, timeout=120)

    def __enter__(self):
        self.start()
        if self.login:
            self.rows("CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.login))
        return self

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    def start(self):
        self.folder.mkdir(parents=True, exist_ok=True)
        config, log = self.folder / "influxdb.conf", self.folder / "influxdb.log"
        ports = {"port": self.port, "rpc": free_port(), "spare": free_port()}
        config.write_text(CONFIG.format(folder=self.folder, auth=json.dumps(bool(self.login)), **ports))
        with log.open("ab") as file:
            self.process = subprocess.Popen([program("influxd"), "run", "-config", config], stdout=file, stderr=file)
        while self.process.poll() is None:
            with suppress(httpx.TransportError):
                return self.http.get("/ping")
            time.sleep(0.05)
        raise RuntimeError(f"InfluxDB stopped:\n{log.read_text()[-2000:]}")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def rows(self, query, database="cellrack"):
        """Each with its tags, and its time in nanoseconds."""
        answer = self.http.post("/query", params={"db": database, "epoch": "ns"}, data={"q": query})
        assert answer.is_success, f"{query}: {answer.text}"
        (result,) = answer.json()["results"]
        assert "error" not in result, f"{query}: {result}"
        return [
            series.get("tags", {}) | dict(zip(series["columns"], values, strict=True))
            for series in result.get("series", ())
            for values in series.get("values", ())
        ]

    def count(self, database="cellrack"):
        return sum(row["count"] for row in self.rows("SELECT count(step) FROM samples", database))

    def assert_holds(self, reader, database="cellrack"):
        """Its points are the archive's samples, one for one."""
        total = 0
        for run in reader.runs("1"):
            samples = join_samples(list(reader.source(run.id).samples()))
            rows = self.rows(f"SELECT * FROM samples WHERE run = '{run.id}'", database)
            assert len(rows) == len(samples), f"run {run.id}"
            total += len(rows)
            rows.sort(key=lambda row: (row["step"], row["time"]))
            assert {row["cell"] for row in rows} <= {run.cell}
            assert {(row["rack"], row["channel"]) for row in rows} == {(p.rack, p.channel) for p in run.placements}
            for name in ("voltage", "current", "temperature", "ambient", "step"):
                np.testing.assert_array_equal(np.array([row[name] for row in rows], samples[name].dtype), samples[name])
            unix = np.array([row["time"] for row in rows]) / 1e9
            np.testing.assert_allclose(unix, samples["time"] + samples["unix_offset"], rtol=0, atol=3e-6)
        assert self.count(database) == total > 0


class LaterVersion(Server):
    """Rewrites the paths of InfluxDB 1.8, 2.x or 3 for a real 1.x. With `trouble` set, it answers writes by that."""

    def __init__(self, influx, version="v2.7.12", login="Token secret-token"):
        super().__init__()
        self.influx, self.version, self.login = influx, version, login
        self.writes = 0
        self.trouble = lambda body: None

    def answer(self, method, target, headers, body):
        path, query = urlsplit(target).path, dict(parse_qsl(urlsplit(target).query))
        if path == "/ping":
            return 204, None, {"X-Influxdb-Version": self.version}
        if path.startswith("/api/v2") and headers["Authorization"] != self.login:
            return 401, {"code": "unauthorized", "message": "unauthorized access"}
        if path == "/api/v2/orgs":
            return 200, {"orgs": [{"id": "0a", "name": "house"}]}
        if path == "/api/v2/buckets" and method == "GET":
            return 200, {"buckets": [row for row in self.influx.rows("SHOW DATABASES") if row["name"] == query["name"]]}
        if path == "/api/v2/buckets":
            self.influx.rows(f'CREATE DATABASE "{json.loads(body)["name"]}"')
            return 201, {}
        if path == "/api/v2/write":
            self.writes += 1
            if trouble := self.trouble(body):
                return trouble
            if self.version.startswith("3"):
                self.influx.rows(f'CREATE DATABASE "{query["bucket"]}"')
            elif self.version.startswith("v2") and query["org"] != "house":
                return 404, {"message": "organization not found"}
            path, query = "/write", {"db": query["bucket"], "precision": query["precision"]}
        elif path != "/query" or (method == "POST" and not self.version.startswith("1")):
            return 404, {}
        try:
            answer = self.influx.http.request(method, path, params=query, content=body)
        except httpx.TransportError:
            return 502, {}
        return answer.status_code, answer.json() if answer.content else None
