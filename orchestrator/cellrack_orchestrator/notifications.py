"""Sends alarms, prompts and finished campaigns to webhooks and by e-mail.

Notices are rows of the archive and each receiver has a cursor, so one that is down gets them later, in order.
"""

import asyncio
import hashlib
import logging
import smtplib
import ssl
from collections import Counter
from collections.abc import Callable, Sequence
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from typing import NamedTuple

import httpx

from cellrack_orchestrator.archive.writer import Archive
from cellrack_schemas.lab import Email, Lab, Topic, Webhook

LOOK_S = 0.5
FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 300.0
TIMEOUT_S = 10.0
REFUSALS = 5
"""A notice that the receiver turns down this often is skipped, so that it does not block the later ones."""

log = logging.getLogger(__name__)


class Notice(NamedTuple):
    id: int
    unix: float
    topic: str
    text: str
    run: int | None


class Undelivered(Exception):
    """Its text is fit for a log: it holds no address and no secret."""

    def __init__(self, text: str, refused: bool = False) -> None:
        super().__init__(text)
        self.refused = refused


class Receiver(NamedTuple):
    name: str
    key: str
    topics: Sequence[Topic]
    send: Callable[[Notice], None]


def receivers(lab: Lab) -> list[Receiver]:
    """Reads the secrets, so a missing one is noticed at the start."""
    found = []
    urls: Counter[str] = Counter()
    for number, hook in enumerate(lab.webhooks, 1):
        url = hook.secret_url.reveal() if hook.secret_url else hook.url or ""
        urls[url] += 1
        key = hashlib.sha256(f"{urls[url]} {url}".encode()).hexdigest()[:16]
        found.append(Receiver(f"webhook {number}", key, hook.on, partial(_post, lab.name, url, _headers(hook))))
    if email := lab.email:
        password = email.password.reveal() if email.password else ""
        found.append(Receiver("e-mail", "email", email.on, partial(_mail, lab.name, email, password)))
    return found


def _headers(hook: Webhook) -> dict[str, str]:
    return {"Authorization": f"Bearer {hook.token.reveal()}"} if hook.token else {}


def _post(lab: str, url: str, headers: dict[str, str], notice: Notice) -> None:
    # httpx logs each address, and that of a chat's webhook is its secret.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    try:
        answer = httpx.post(url, json={"lab": lab, **notice._asdict()}, headers=headers, timeout=TIMEOUT_S)
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, ImportError) as error:
        # The last three come from proxy and certificate settings in the environment.
        raise Undelivered(type(error).__name__) from None
    if not answer.is_success:
        raise Undelivered(f"HTTP {answer.status_code}", refused=answer.status_code in (400, 413, 422))


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _mail(lab: str, settings: Email, password: str, notice: Notice) -> None:
    message = EmailMessage()
    message["Subject"] = _one_line(f"[{lab}] {notice.topic}: {notice.text[:120]}")
    message["From"], message["To"] = _one_line(settings.sender), _one_line(", ".join(settings.to))
    message["Date"], message["Message-ID"] = formatdate(notice.unix), make_msgid(domain="cellrack.invalid")
    message.set_content(notice.text)
    connect = (
        partial(smtplib.SMTP_SSL, context=ssl.create_default_context()) if settings.security == "tls" else smtplib.SMTP
    )
    try:
        with connect(settings.host, settings.port, timeout=TIMEOUT_S) as server:
            if settings.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if settings.username:
                server.login(settings.username, password)
            server.send_message(message)
    except (OSError, ValueError) as error:
        raise Undelivered(type(error).__name__, refused=isinstance(error, smtplib.SMTPDataError)) from None


async def deliver(archive: Archive, receiver: Receiver, alarm: Callable[[str, str], None]) -> None:
    """Until cancelled. A new receiver starts with the next notice, not with the lab's history."""
    cursor = f"notified {receiver.key}"
    if cursor not in archive.settings:
        archive.remember(cursor, archive.highest_id("notices"))
    while True:
        rows = archive.read("SELECT * FROM notices WHERE id > ? ORDER BY id LIMIT 100", archive.settings[cursor])
        for notice in map(Notice._make, rows.fetchall()):
            if notice.topic in receiver.topics:
                await _insist(receiver, notice, alarm)
            archive.remember(cursor, notice.id)
        await asyncio.sleep(LOOK_S)


async def _insist(receiver: Receiver, notice: Notice, alarm: Callable[[str, str], None]) -> None:
    failures = refusals = 0
    while refusals < REFUSALS:
        try:
            await asyncio.to_thread(receiver.send, notice)
            return
        except Undelivered as error:
            failures, refusals = failures + 1, refusals + error.refused
            if failures == 1:
                log.warning("%s: %s; trying again", receiver.name, error)
            if failures == REFUSALS:
                alarm(f"{receiver.name} failing", f"notifications do not reach the {receiver.name}: {error}")
        await asyncio.sleep(min(FIRST_RETRY_S * 2 ** min(failures - 1, 20), LONGEST_RETRY_S))
    log.error("%s turned down notice %d, which is skipped", receiver.name, notice.id)
