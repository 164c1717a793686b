"""What a route works with. Routes that touch the floor are `async`, so they run on the orchestrator's own loop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Security
from fastapi.security import HTTPBearer

from cellrack_orchestrator.access import Access
from cellrack_orchestrator.core import Orchestrator
from cellrack_orchestrator.operations import Operations
from cellrack_orchestrator.views import Views
from cellrack_schemas.api import ForwarderView, Role, Token


@dataclass
class Services:
    core: Orchestrator
    wake: Callable[[], None] = lambda: None
    forwarder: Callable[[], ForwarderView | None] = lambda: None
    access: Access = field(init=False)
    views: Views = field(init=False)

    def __post_init__(self) -> None:
        self.access, self.views = Access(self.core.ledger), Views(self.core)


class Desk:
    """One caller, whose role is good enough."""

    def __init__(self, services: Services, who: str) -> None:
        self.services = services
        self.who = who
        self.core = services.core
        self.views = services.views
        self.do = Operations(services.core, who)

    def commit(self) -> None:
        """An action is answered only once it is on disk."""
        core = self.core
        if not core.full:
            core.schedule()
        stored = core.commit()
        self.services.wake()
        if not stored:
            raise HTTPException(507, f"it takes effect once it can be stored: {core.full}")


@dataclass(frozen=True)
class Needs:
    role: Role

    async def __call__(self, request: Request, _: Annotated[object, Depends(HTTPBearer(auto_error=False))]) -> Desk:
        token: Token = request.state.token
        if not token.role.covers(self.role):
            raise HTTPException(403, f"this needs the role {self.role}, and the token '{token.name}' is {token.role}")
        return Desk(request.app.state.services, token.name)


def _needs(role: Role) -> object:
    """As a scope, the role is part of the OpenAPI document."""
    return Security(Needs(role), scopes=[role.value])


Viewer = Annotated[Desk, _needs(Role.VIEWER)]
Operator = Annotated[Desk, _needs(Role.OPERATOR)]
Engineer = Annotated[Desk, _needs(Role.ENGINEER)]
Admin = Annotated[Desk, _needs(Role.ADMIN)]
