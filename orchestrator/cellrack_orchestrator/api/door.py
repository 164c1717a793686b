"""Checks the token and the size of a request before its body is read."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cellrack_orchestrator.access import Access
from cellrack_schemas.api import Role

MAX_BYTES = 100_000
MAX_UPLOAD_BYTES = 50_000_000
_UPLOADS = ("/api/campaigns", "/api/plan", "/answer")
_NO_TOKEN = (
    "this needs a token; set CELLRACK_TOKEN. The first is in admin.token in the orchestrator's data folder, "
    "and `cellrack tokens create` makes more"
)


class Door:
    """Everything needs a token but the paths that are named `public`, and what lies below those that end in `/`."""

    def __init__(self, app: ASGIApp, access: Access, public: tuple[str, ...]) -> None:
        self._app = app
        self._access = access
        self._public = public
        self._folders = tuple(path for path in public if path.endswith("/") and path != "/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        path, headers = scope["path"], Headers(scope=scope)
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        token = self._access.identify(secret.strip()) if scheme.lower() == "bearer" else None
        if not token and path not in self._public and not path.startswith(self._folders):
            detail = "the token is unknown or revoked" if secret else _NO_TOKEN
            await JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})(scope, receive, send)
            return
        scope.setdefault("state", {})["token"] = token
        limit = (
            MAX_UPLOAD_BYTES if token and token.role.covers(Role.OPERATOR) and path.endswith(_UPLOADS) else MAX_BYTES
        )
        declared, received = headers.get("content-length", ""), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if not (declared.isdigit() and int(declared) > limit):
                message = await receive()
                received += len(message.get("body", b""))
                if received <= limit:
                    return message
            raise HTTPException(413, f"the request is larger than the limit of {limit:,} bytes")

        await self._app(scope, receive_within_limit, send)
