"""Webhooks and e-mail, against servers of our own on loopback."""

import asyncio
import email
import email.policy
import json
import logging
from base64 import b64decode
from contextlib import asynccontextmanager
from functools import partial

import pytest

from cellrack_orchestrator import notifications
from cellrack_orchestrator.notifications import REFUSALS, deliver, receivers
from cellrack_schemas.lab import Lab
from support.json_server import Server


class Hook(Server):
    def __init__(self, *statuses):
        super().__init__()
        self.statuses, self.calls, self.got = list(statuses), [], []

    def answer(self, method, target, headers, body):
        status = self.statuses.pop(0) if self.statuses else 200
        self.calls.append((target, headers.get("Authorization")))
        if status == 200:
            self.got.append(json.loads(body))
        return status, None


@pytest.fixture(autouse=True)
def hurried_and_direct(monkeypatch):
    monkeypatch.setattr(notifications, "FIRST_RETRY_S", 0.001)
    monkeypatch.setattr(notifications, "LOOK_S", 0.005)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "*")


@asynccontextmanager
async def delivering(lab, **settings):
    alarm = partial(lab.core.ledger.alarm, "lab")
    tasks = [
        asyncio.create_task(deliver(lab.core.archive, each, alarm)) for each in receivers(Lab(name="North", **settings))
    ]
    await asyncio.sleep(0)
    yield
    for task in tasks:
        assert task.cancel(), "the delivery has stopped"
    await asyncio.wait(tasks)


async def until(lab, done):
    async with asyncio.timeout(60):
        while lab.core.commit() and not done():
            await asyncio.sleep(0.005)


async def test_prompts_alarms_and_finished_campaigns_reach_the_webhooks_that_want_them(lab):
    lab.rack(operator="human")
    with Hook() as hook:
        async with delivering(
            lab, webhooks=[{"url": f"{hook.url}/all"}, {"url": f"{hook.url}/alarms", "on": ["alarm"]}]
        ):
            (run,) = lab.submit([{"prompt": "Weigh it"}, {"rest": "1 s"}])
            lab.wait(2)
            lab.do.load("A1")
            lab.until_state(run, "waiting")
            lab.driver().inject("thermocouple-open")
            lab.until_state(run, "paused")
            lab.do.abort(run)
            lab.finish()
            await until(lab, lambda: len(hook.got) >= 4 and any(n["topic"] == "campaign" for n in hook.got))
    by_path = [(path, notice["topic"]) for (path, _), notice in zip(hook.calls, hook.got, strict=False)]
    assert sorted(path for path, _ in by_path) == ["/alarms", "/all", "/all", "/all"]
    assert sorted(notice["topic"] for notice in hook.got) == ["alarm", "alarm", "campaign", "prompt"]
    (prompt,) = [notice for notice in hook.got if notice["topic"] == "prompt"]
    assert (prompt["lab"], prompt["run"], prompt["text"]) == ("North", run, "Run 1 (A1 on r/1): Weigh it")


async def test_a_webhook_that_is_down_gets_everything_later_in_order_and_no_secret_is_logged(lab, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    with Hook(*[503] * REFUSALS) as hook:
        monkeypatch.setenv("HOOK", f"{hook.url}/hush-path")
        monkeypatch.setenv("KEY", "hush-key")
        async with delivering(
            lab, webhooks=[{"secret_url": {"env": "HOOK"}, "token": {"env": "KEY"}, "on": ["prompt"]}]
        ):
            for text in "abc":
                lab.core.ledger.notify("prompt", text)
            await until(lab, lambda: len(hook.got) == 3)
    assert [notice["text"] for notice in hook.got] == list("abc")
    assert set(hook.calls) == {("/hush-path", "Bearer hush-key")}
    assert "HTTP 503" in caplog.text
    assert "hush" not in caplog.text + lab.core.floor.alarms["lab", "webhook 1 failing"].text


async def test_a_notice_that_is_turned_down_does_not_block_the_next(lab):
    with Hook(*[400] * REFUSALS) as hook:
        async with delivering(lab, webhooks=[{"url": hook.url, "on": ["prompt"]}]):
            for text in "ab":
                lab.core.ledger.notify("prompt", text)
            await until(lab, lambda: hook.got)
    assert [notice["text"] for notice in hook.got] == ["b"]


async def test_a_receiver_gets_what_came_while_nothing_was_delivered_but_not_the_history(lab):
    ledger = lab.core.ledger
    ledger.notify("prompt", "history")
    ledger.commit()
    with Hook() as hook:
        async with delivering(lab, webhooks=[{"url": hook.url}]):
            pass
        ledger.notify("prompt", "meanwhile")
        ledger.commit()
        async with delivering(lab, webhooks=[{"url": hook.url}]):
            await until(lab, lambda: hook.got)
    assert [notice["text"] for notice in hook.got] == ["meanwhile"]


async def test_mail_is_sent_with_a_login_and_retried(lab, monkeypatch):
    greetings, logins, mails = [b"421 busy", b"421 busy"], [], []

    async def smtp(reader, writer):
        writer.write((greetings.pop() if greetings else b"220 ready") + b"\r\n")
        while line := await reader.readline():
            verb = line[:4].upper()
            if verb == b"AUTH":
                logins.append(b64decode(line.split()[-1]))
            elif verb == b"DATA":
                writer.write(b"354 go on\r\n")
                mails.append(
                    email.message_from_bytes((await reader.readuntil(b"\r\n.\r\n"))[:-3], policy=email.policy.default)
                )
            replies = {b"EHLO": b"250-hello\r\n250 AUTH PLAIN", b"AUTH": b"235 ok", b"QUIT": b"221 bye"}
            writer.write(replies.get(verb, b"250 ok") + b"\r\n")
        writer.close()

    monkeypatch.setenv("MAIL", "hush")
    async with await asyncio.start_server(smtp, "127.0.0.1", 0) as server:
        settings = {"host": "127.0.0.1", "port": server.sockets[0].getsockname()[1], "security": "none"}
        settings |= {"username": "lab", "password": {"env": "MAIL"}, "sender": "lab@lab.test", "to": ["duty@lab.test"]}
        async with delivering(lab, email=settings):
            lab.core.ledger.alarm("r/1", "hot", "read 70 °C\nand rising")
            await until(lab, lambda: lab.core.archive.settings["notified email"])
    (mail,) = mails
    assert (mail["To"], mail["Subject"]) == ("duty@lab.test", "[North] alarm: r/1: read 70 °C and rising")
    assert (logins, greetings) == ([b"\0lab\0hush"], [])
