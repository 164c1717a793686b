"""A lab of processes with TLS and logins on the broker and on the API."""

import getpass
import json
import subprocess

import pytest

from cellrack import Client, Refused, Unreachable
from support.json_server import Server
from support.lab import ProcessLab, cellrack, program
from support.memory import write_campaign

SECRETS = {"BROKER_PASSWORD": "hush-broker", "HOOK_TOKEN": "hush-token"}


class Broken(Server):
    def answer(self, *_):
        return 500, None


def test_a_campaign_runs_over_tls_and_no_secret_reaches_a_log_or_the_archive(tmp_path, monkeypatch):
    cert, key, logins = tmp_path / "lab.crt", tmp_path / "lab.key", tmp_path / "logins"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    request += " -subj /CN=lab -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [program("openssl"), *request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True
    )
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", logins, "lab", "hush-broker"], check=True, capture_output=True
    )
    (tmp_path / "wrong").write_text("hush-wrong")
    for name, value in {**SECRETS, "no_proxy": "*"}.items():
        monkeypatch.setenv(name, value)
    with Broken() as hook, ProcessLab(tmp_path) as lab:
        monkeypatch.setenv("HOOK_URL", f"{hook.url}/hush-path")
        lab.start_broker(f"certfile {cert}\nkeyfile {key}\npassword_file {logins}\nuser {getpass.getuser()}")
        lab.broker, url = lab.broker.replace("mqtt", "mqtts"), f"https://{lab.listen}"
        broker = {"url": lab.broker, "username": "lab", "password": {"env": "BROKER_PASSWORD"}, "ca_file": "lab.crt"}
        files = {
            "lab": {
                "broker": broker,
                "tls": {"cert_file": "lab.crt", "key_file": "lab.key"},
                "webhooks": [{"secret_url": {"env": "HOOK_URL"}, "token": {"env": "HOOK_TOKEN"}}],
            },
            "good": {"name": "r", "speed": 1000, "operator": "simulated", "broker": broker},
            "bad": {"name": "r", "broker": broker | {"password": {"file": "wrong"}}},
        }
        rack = {
            "instruments": {"cycler": {"driver": "simulated-cycler"}, "air": {"driver": "simulated-chamber"}},
            "channels": {"1": {"cycler": "cycler/1", "thermocouple": "cycler/1", "chamber": "air"}},
        }
        for name, settings in files.items():
            (tmp_path / f"{name}.yaml").write_text(json.dumps(settings | ({} if name == "lab" else rack)))
        lab.start_orchestrator("--config", tmp_path / "lab.yaml")
        for name in ("good", "bad"):
            lab.start_agent(name, "--config", tmp_path / f"{name}.yaml")
        with Client(url, lab.token, cert) as client:
            lab.wait_for_racks(client, "good")
            made = client.create_token("eng", "engineer").secret
            (tmp_path / "token").write_text(f"{made}\n")
            env = {"CELLRACK_URL": url, "CELLRACK_TOKEN_FILE": str(tmp_path / "token"), "CELLRACK_CA_FILE": str(cert)}
            finished = cellrack("submit", write_campaign(tmp_path / "c", [{"rest": "10 s"}]), "--wait", env=env)
            assert finished.returncode == 0, finished.stderr
            lab.wait_for(
                lambda: "HTTP 500" in lab.log("orchestrator") and "broker" in lab.log("bad"), "nothing was logged"
            )
            assert [rack.name for rack in client.status().racks] == ["good"]
        for stranger, error, complaint in (
            (Client(url, made), Unreachable, "CELLRACK_CA_FILE"),
            (Client(lab.url, made), Unreachable, "cannot reach"),
            (Client(url, "hush-guess", cert), Refused, "unknown or revoked"),
        ):
            with stranger, pytest.raises(error, match=complaint):
                stranger.status()
        admin = lab.token
    assert (tmp_path / "orchestrator" / "admin.token").stat().st_mode & 0o077 == 0
    for path in (*tmp_path.glob("*.log"), *tmp_path.glob("*/*.db*")):
        assert not [secret for secret in ("hush", made, admin) if secret.encode() in path.read_bytes()], path
