"""The shape of a study file."""

from typing import Annotated, Literal

from pydantic import Field

from rigd.config.schema import Quantity, Schema, Text

Grade = Literal["low", "medium", "high"]
Rows = Annotated[list[dict[str, Quantity]], Field(max_length=500)]


class TargetSchema(Schema):
    life: Quantity
    percent: Quantity = 10
    confidence: Quantity
    shape: Annotated[float, Field(ge=0.05, le=50)]
    samples: Annotated[int, Field(ge=1, le=100_000)]
    failures: Annotated[int, Field(ge=0)] = 0


class StressSchema(Schema):
    power: Quantity | None = None
    arrhenius: Quantity | None = None
    equivalent_power: Quantity | None = None
    channel: Quantity | None = None


class ModeSchema(Schema):
    component: Text | None = None
    cause: Text | None = None
    effect: Text | None = None
    severity: Grade | None = None
    frequency: Grade | None = None
    ratings: dict[str, float] = {}
    score: float | None = None


class GateSchema(Schema):
    any: Annotated[list[Text], Field(min_length=1)] | None = None
    all: Annotated[list[Text], Field(min_length=1)] | None = None


class TreeSchema(Schema):
    top: Text
    gates: dict[str, GateSchema]
    events: dict[str, Quantity] = {}


class StudySchema(Schema):
    name: Text | None = None
    description: Text | None = None
    bench: Text | None = None
    target: TargetSchema
    counter: str | None = None
    stresses: dict[str, StressSchema] = {}
    use: Rows = []
    test: Rows = []
    requirements: dict[str, float] = {}
    failure_modes: dict[str, ModeSchema] = {}
    tests: dict[str, dict[str, float]] = {}
    fault_tree: TreeSchema | None = None
