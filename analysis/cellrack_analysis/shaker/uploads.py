"""The shaker controller's exports among a run's attachments."""

from typing import NamedTuple

from cellrack_analysis.shaker.pulse import Pulse
from cellrack_analysis.shaker.spectrum import Vibration
from cellrack_analysis.survey import Survey
from cellrack_procedures.program import HalfSine, Spectrum
from cellrack_schemas.errors import InputError
from cellrack_schemas.record import EventKind


class Upload(NamedTuple):
    name: str
    motion: Spectrum | HalfSine
    found: Vibration | Pulse | str
    """Text says why the file cannot be read."""


def read_motion(data: bytes, name: str, motion: Spectrum | HalfSine) -> Vibration | Pulse:
    """Raises InputError if the file cannot be read. A motion that is out of tolerance is a finding, and no error."""
    return Vibration(data, name, motion) if isinstance(motion, Spectrum) else Pulse(data, name, motion)


def uploads_of(run: Survey) -> list[Upload]:
    uploads, motions, files = [], {}, run.source.attachments
    for event in run.events_of(EventKind.GATE, EventKind.ANSWER) if files else ():
        if event.kind is EventKind.GATE:
            asked = getattr(run.program.nodes.get(event.data.get("node", 0)), "questions", ())
            motions = {question.name: question.motion for question in asked}
        elif (motion := motions.get(event.data["name"])) and (name := event.data["text"]) in files:
            try:
                uploads.append(Upload(name, motion, read_motion(files[name], name, motion)))
            except InputError as error:
                uploads.append(Upload(name, motion, str(error)))
    return uploads
