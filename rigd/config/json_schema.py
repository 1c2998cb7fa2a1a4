"""JSON Schemas of the files, so that editors complete and check them."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, NoDefault

from rigd.config.bench_file import BenchSchema
from rigd.config.model_file import ModelSchema
from rigd.config.profile_schema import ProfileSchema
from rigd.config.schema import Schema
from rigd.config.study_schema import StudySchema

KINDS: dict[str, type[Schema]] = {
    "bench": BenchSchema,
    "profile": ProfileSchema,
    "study": StudySchema,
    "model": ModelSchema,
}


class _Generator(GenerateJsonSchema):
    def nullable_schema(self, schema: Any) -> Any:
        """A key may be left out, but not left empty."""
        return self.generate_inner(schema["schema"])

    def get_default_value(self, schema: Any) -> Any:
        default = super().get_default_value(schema)
        return NoDefault if default in (None, [], {}) else default

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(kind: str) -> str:
    body = KINDS[kind].model_json_schema(schema_generator=_Generator)
    return json.dumps({"$schema": _Generator.schema_dialect, **body, "title": f"rigd {kind} file"}, indent=1) + "\n"
