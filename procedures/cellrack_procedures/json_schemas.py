"""JSON Schemas of the files that people write, with which an editor completes and checks them."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from cellrack_procedures import library
from cellrack_procedures.language import grammar
from cellrack_schemas.campaign import Campaign
from cellrack_schemas.cell import Cell
from cellrack_schemas.lab import Lab
from cellrack_schemas.rack import Rack

Schema = dict[str, Any]

_MODELS: dict[str, type[BaseModel]] = {"campaign": Campaign, "cell": Cell, "rack": Rack, "lab": Lab}
KINDS = ("campaign", "cell", "procedure", "rack", "lab")
_SCALAR = ["string", "number", "boolean", "null"]


class _AsWritten(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Schema:
        """Defaults are held in SI units, and an editor would offer them without their unit."""
        return self.generate_inner(schema["schema"])

    def str_schema(self, schema: Any) -> Schema:
        """To an editor `007` is a number. Here every scalar is text."""
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def tagged_union_schema(self, schema: Any) -> Schema:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}


def schema_text(kind: str) -> str:
    schema = _procedure() if kind == "procedure" else _MODELS[kind].model_json_schema(schema_generator=_AsWritten)
    if kind == "cell":
        definitions = schema.pop("$defs") | {"Cell": schema}
        schema = {"$defs": definitions, "anyOf": [_named("Cell"), _object({"cell": _named("Cell")}, "cell")]}
    elif kind == "campaign":
        names = {"examples": library.names()}
        schema["properties"]["tests"]["items"]["anyOf"][0] |= names
        schema["$defs"]["Test"]["properties"]["procedure"] |= names
    elif broker := schema["$defs"].get("Broker"):
        schema["$defs"]["Broker"] = {"anyOf": [{"type": "string", "examples": ["mqtt://HOST:1883"]}, broker]}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"cellrack {kind} file"}
    return json.dumps(head | schema | head, indent=2) + "\n"


def _named(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _object(properties: Schema, *required: str) -> Schema:
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


def _block(keys: Mapping[str, grammar.Key], *required: str) -> Schema:
    return _object({name: _named(key.shape) | {"description": key.about} for name, key in keys.items()}, *required)


def _one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _by_name(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


def _procedure() -> Schema:
    value = _named("value")
    steps = [_block(keys, kind) for kind, keys in grammar.STEPS.items()]
    steps += [_block(grammar.STEPS["repeat"], "while", "steps")]
    definitions = {
        "any": {},
        "by_application": _object({"BEV": {}, "HEV": {}}, "BEV", "HEV"),
        "value": {"anyOf": [{"type": _SCALAR}, _named("by_application")]},
        "values": _by_name(value),
        "record": {"type": "object"},
        "texts": _one_or_list(value),
        "conditions": _one_or_list({"anyOf": [value, _named("values")]}),
        "table": {"anyOf": [value, {"type": "array", "items": {"type": "array", "minItems": 2, "maxItems": 2}}]},
        "log": {"anyOf": [{"type": "string"}, _block(grammar.LOG)]},
        "limits": _block(grammar.LIMITS),
        "spectrum": _block(grammar.SPECTRUM, "table"),
        "half_sine": _block(grammar.HALF_SINE, "peak", "duration"),
        "parameters": _by_name({"anyOf": [_block(grammar.PARAMETER), value, {"type": "array"}]}),
        "questions": _by_name({"anyOf": [_block(grammar.QUESTION), {"type": _SCALAR}]}),
        "step": {"anyOf": [{"type": "string", "examples": ["Discharge at 1C until 3 V", "Rest for 1 hour"]}, *steps]},
        "steps": _one_or_list(_named("step")),
    }
    whole = [_block(grammar.PROCEDURE, "steps"), {"type": "array", "items": _named("step")}]
    return {"anyOf": whole, "$defs": definitions}
