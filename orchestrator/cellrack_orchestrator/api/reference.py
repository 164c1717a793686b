"""The OpenAPI document as a page. Swagger UI comes from the internet, which a lab's network often does not reach."""

from html import escape
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; color: #1b2430 }
h3 { font: 600 15px ui-monospace, monospace; margin: 1.6rem 0 .2rem } p { margin: .2rem 0 }
td { padding: .1rem 1rem .1rem 0; vertical-align: top } code, td:first-child { font-family: ui-monospace, monospace }
"""

router = APIRouter()


def _type(schema: dict[str, Any]) -> str:
    if reference := schema.get("$ref"):
        name = escape(reference.rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "enum" in schema:
        return escape(" | ".join(map(str, schema["enum"])))
    if isinstance(inner := schema.get("items") or schema.get("additionalProperties"), dict):
        return f"{'list' if 'items' in schema else 'map'} of {_type(inner)}"
    return escape(schema.get("format") or schema.get("type", "anything"))


def _body(part: dict[str, Any]) -> str:
    contents = part.get("content", {}).items()
    return ", ".join(_type(c["schema"]) if kind == "application/json" else escape(kind) for kind, c in contents)


def _table(rows: list[tuple[str, str, str]]) -> str:
    cells = (f"<tr><td>{escape(name)}<td>{kind}<td>{escape(about)}" for name, kind, about in rows if kind)
    return f"<table>{''.join(cells)}</table>"


@router.get("/docs", include_in_schema=False)
async def page(request: Request) -> HTMLResponse:
    document = request.app.openapi()
    parts = [
        f'<!doctype html><meta charset="utf-8"><title>cellrack API</title><style>{_STYLE}</style><h1>cellrack API</h1>',
        '<p>Send <code>Authorization: Bearer TOKEN</code>. For tools: <a href="openapi.json">openapi.json</a>.',
        "<h2>Routes</h2>",
    ]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            rows = [(p["name"], _type(p["schema"]), f"in the {p['in']}") for p in operation.get("parameters", ())]
            roles = [role for scheme in operation.get("security", ()) for roles in scheme.values() for role in roles]
            rows.insert(0, ("role", escape(", ".join(roles)), ""))
            rows.append(("takes", _body(operation.get("requestBody", {})), ""))
            rows.append(("gives", _body(operation["responses"].get("200", {})), ""))
            parts.append(f"<h3>{method.upper()} {escape(path)}</h3><p>{escape(operation.get('description', ''))}")
            parts.append(_table(rows))
    parts.append("<h2>Types</h2>")
    for name, schema in document["components"]["schemas"].items():
        fields = [
            (key, _type(field), field.get("description", "")) for key, field in schema.get("properties", {}).items()
        ]
        parts.append(f'<h3 id="{escape(name)}">{escape(name)}</h3><p>{escape(schema.get("description", ""))}')
        parts.append(_table(fields) if fields else f"<p>{_type(schema)}")
    return HTMLResponse("\n".join(parts))
