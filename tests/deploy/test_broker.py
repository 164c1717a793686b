"""The shipped Mosquitto configuration, lab file and rack file, with the secrets that setup.sh makes."""

import os
import re
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

import aiomqtt
import pytest
import yaml

from cellrack.client import Client
from cellrack_orchestrator.accounts import write_accounts
from cellrack_orchestrator.broker import free_port
from cellrack_schemas.errors import InputError
from support.lab import ProcessLab, listening, program
from support.memory import write_campaign
from support.outside import ROOT


@pytest.fixture(scope="module")
def deployed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployed") / "deploy"
    shutil.copytree(ROOT / "deploy", folder, ignore=shutil.ignore_patterns(".env", "secrets", "data"))
    environment = os.environ | {"CELLRACK": str(Path(sys.executable).with_name("cellrack"))}
    subprocess.run(["sh", folder / "setup.sh", "lab.example", "a", "b"], env=environment, check=True)
    with ProcessLab(folder) as lab:
        shipped = (folder / "mosquitto" / "mosquitto.conf").read_text()
        here = shipped.replace("listener 8883", f"listener {lab.broker_port} 127.0.0.1")
        here = here.replace("/mosquitto/secrets", str(folder / "secrets" / "broker"))
        # Started by root, it would become a user who cannot read the test's folder.
        (folder / "here.conf").write_text(here + "user root\n" * (os.geteuid() == 0))
        lab.start("broker", program("mosquitto"), "-c", folder / "here.conf")
        lab.wait_for(lambda: listening(lab.broker_port), "Mosquitto did not start")
        yield lab


def password(lab, account):
    return (lab.folder / "secrets" / "broker" / f"{account}.password").read_text().strip()


def connection(lab, account, **changes):
    tls = ssl.create_default_context(cafile=lab.folder / "secrets" / "ca.crt")
    options = {"username": account, "password": password(lab, account), "tls_context": tls, "timeout": 60}
    return aiomqtt.Client("127.0.0.1", lab.broker_port, **options | changes)


async def test_a_rack_can_neither_command_nor_hear_nor_be_another(deployed):
    async with (
        connection(deployed, "a") as a,
        connection(deployed, "b") as b,
        connection(deployed, "orchestrator") as o,
    ):
        for client in (a, b, o):
            await client.subscribe("#")
        # The broker has dealt with each before the next is sent, so whatever got through would be heard first.
        for sender, topic in (
            (a, "cellrack/b/down/orders"),
            (a, "cellrack/a/down/orders"),
            (a, "cellrack/b/up/heartbeat"),
            (a, "other/a/up/heartbeat"),
            (o, "cellrack/b/up/heartbeat"),
        ):
            await sender.publish(topic, b"forbidden", qos=1)
        allowed = (b, "cellrack/b/up/batch", o), (o, "cellrack/b/down/orders", b), (o, "cellrack/a/down/orders", a)
        for sender, topic, hearer in allowed:
            await sender.publish(topic, b"allowed", qos=1)
            heard = await anext(hearer.messages)
            assert (heard.topic.value, heard.payload) == (topic, b"allowed")


@pytest.mark.parametrize("changes", [{"username": None, "password": None}, {"password": "guess"}, {"username": "b"}])
async def test_there_is_no_way_in_without_the_accounts_password(deployed, changes):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        async with connection(deployed, "a", **changes):
            pass


def test_a_campaign_runs_over_tls_and_no_secret_reaches_a_log(deployed, monkeypatch):
    lab, folder = deployed, deployed.folder
    secrets = dict(line.split("=") for line in (folder / ".env").read_text().splitlines()[1:])
    monkeypatch.setenv("INFLUX_TOKEN", secrets["INFLUX_TOKEN"])
    cellrack, broker = (sys.executable, "-m", "cellrack"), ("--broker", f"mqtts://127.0.0.1:{lab.broker_port}")
    flags = "--listen", lab.listen, "--influx-url", f"http://127.0.0.1:{free_port()}"
    lab.start("server", *cellrack, "orchestrator", "--config", folder / "lab.yaml", *broker, *flags)
    lab.start("rack", *cellrack, "agent", "--config", folder / "simulated-rack.yaml", *broker, "--speed", "1000")
    lab.wait_for((token := folder / "data" / "orchestrator" / "admin.token").exists, "no orchestrator")
    with Client(f"https://{lab.listen}", token.read_text(), folder / "secrets" / "ca.crt") as client:
        lab.wait_for_racks(client, "simulated")
        receipt = client.submit(write_campaign(folder / "campaign", ["Discharge at 1C for 2 minutes"]))
        assert [run.state for run in client.wait(receipt.campaign.id)] == ["completed"]
        lab.wait_for(lambda: client.status().influx.error, "the missing InfluxDB went unnoticed")
        shown = client.status().model_dump_json()
    lab.kill("rack")
    lab.stop("server")
    shown += "".join(map(lab.log, ("server", "rack", "broker")))
    for secret in (*secrets.values(), password(lab, "orchestrator"), password(lab, "simulated")):
        assert len(secret) > 40 and secret not in shown
    assert "Traceback" not in shown


def test_compose_has_pinned_images_no_password_and_every_file_that_it_mounts(deployed):
    text = (deployed.folder / "compose.yaml").read_text()
    made = {line.partition("=")[0] for line in (deployed.folder / ".env").read_text().splitlines()}
    assert set(re.findall(r"\$\{(\w+):\?", text)) == made
    services = yaml.safe_load(text)["services"]
    for service in services.values():
        assert "build" in service or re.search(r":\d+\.\d+\.\d+$", service["image"])
        for key, value in service.get("environment", {}).items():
            assert value.startswith("${") or not re.search("PASSWORD|TOKEN", key)
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert ((ROOT / "deploy" if source.startswith("..") else deployed.folder) / source).exists()
    provisioning = ROOT / "dashboards" / "grafana" / "provisioning"
    wanted = {name for path in provisioning.rglob("*.yaml") for name in re.findall(r"\$([A-Z_]{2,})", path.read_text())}
    assert wanted and wanted <= set(services["grafana"]["environment"])
    private = [deployed.folder / ".env", *(deployed.folder / "secrets").rglob("*")]
    assert not [path for path in private if path.stat().st_mode & 0o077]


def test_accounts_keep_their_passwords_and_a_rack_that_is_left_out_is_barred(tmp_path):
    assert write_accounts(tmp_path, ["a", "b"], "north") == ["orchestrator", "a", "b"]
    before = (tmp_path / "a.password").read_text()
    assert write_accounts(tmp_path, ["a", "c"], "north") == ["c"]
    assert (tmp_path / "a.password").read_text() == before
    assert re.findall(r"(?m)^(\w+):", (tmp_path / "passwords").read_text()) == ["orchestrator", "a", "c"]
    assert "user c\ntopic read north/c/down/#\ntopic write north/c/up/#" in (tmp_path / "acl").read_text()


@pytest.mark.parametrize("racks", [["+"], ["a/b"], ["a\nuser b"], ["a", "A"], ["orchestrator"]])
def test_a_name_that_would_widen_an_account_is_refused(tmp_path, racks):
    with pytest.raises(InputError):
        write_accounts(tmp_path / "out", racks, "cellrack")
    assert not (tmp_path / "out").exists()
