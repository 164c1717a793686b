"""The programs that an agent holds. They arrive in parts, since one can be larger than a message."""

from weakref import WeakValueDictionary

from cellrack_agents.spool import Spool
from cellrack_procedures.program import Program, digest, unpack
from cellrack_schemas.messages import ProgramPart, Unusable


class Library:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._loaded: WeakValueDictionary[str, Program] = WeakValueDictionary()
        self._arriving = ""
        self._parts: dict[int, bytes] = {}

    def add(self, part: ProgramPart, in_use: set[str]) -> None:
        if part.digest in self._spool.programs:
            return
        if part.digest != self._arriving:
            self._arriving, self._parts = part.digest, {}
        if part.part >= part.parts:
            raise Unusable("malformed")
        self._parts[part.part] = part.data
        if len(self._parts) >= part.parts:
            packed = b"".join(data for _, data in sorted(self._parts.items()))
            self._parts = {}
            if digest(packed) != part.digest:
                raise Unusable("malformed")
            self._spool.keep_program(part.digest, packed, in_use)

    def get(self, name: str) -> Program | None:
        program = self._loaded.get(name)
        if program is None and (packed := self._spool.program(name)):
            try:
                program = self._loaded[name] = unpack(packed)
            except Exception as error:
                raise Unusable("unknown program format") from error
        return program
