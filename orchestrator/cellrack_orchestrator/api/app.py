"""The application, and how errors leave it."""

from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from cellrack_orchestrator.api import campaigns, documents, lab, metrics, reference, runs, wall
from cellrack_orchestrator.api.desk import Services
from cellrack_orchestrator.api.door import Door
from cellrack_orchestrator.archive.reader import Missing
from cellrack_schemas.errors import InputError

PUBLIC = ("/health", "/docs", "/openapi.json", *wall.PUBLIC)


def create_app(services: Services) -> FastAPI:
    app = FastAPI(title="cellrack", version=version("cellrack"), docs_url=None, redoc_url=None)
    app.state.services = services
    app.add_middleware(Door, access=services.access, public=PUBLIC)
    for module in (campaigns, runs, lab, documents, wall, metrics, reference):
        app.include_router(module.router)

    @app.get("/health", tags=["lab"])
    async def health() -> dict[str, str]:
        """Needs no token."""
        return {"status": "ok", "version": app.version}

    @app.exception_handler(InputError)
    async def bad_input(_: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 400)

    @app.exception_handler(Missing)
    async def missing(_: Request, error: Missing) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 404)

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Request, error: RequestValidationError) -> JSONResponse:
        faults = [f"{'.'.join(map(str, fault['loc'][1:]))}: {fault['msg']}" for fault in error.errors()]
        return JSONResponse({"detail": "\n".join(faults[:20])}, 422)

    return app
