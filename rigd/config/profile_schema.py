"""The shape of a profile file."""

from typing import Annotated, Literal

from pydantic import Field

from rigd.config.limit_file import LimitSchema
from rigd.config.schema import Quantity, Schema, Text


class LoadSchema(Schema):
    set: dict[str, Quantity] = {}
    ramp: Quantity | None = None
    tolerance: dict[str, Quantity] = {}
    timeout: Quantity | None = None


class EverySchema(Schema):
    check: str
    cycles: Quantity | None = None
    time: Quantity | None = None


class StepSchema(LoadSchema):
    name: Text | None = None
    hold: Quantity | None = None
    check: str | None = None
    repeat: Quantity | None = None
    steps: Annotated[list["StepSchema"], Field(min_length=1)] | None = None
    every: list[EverySchema] = []
    cycle: bool | None = None


class ResultSchema(Schema):
    value: Quantity
    unit: Text | None = None
    pass_above: Quantity | None = None
    pass_below: Quantity | None = None


class CheckSchema(LoadSchema):
    settle: Quantity | None = None
    measure: Quantity
    results: Annotated[dict[str, ResultSchema], Field(min_length=1)]
    on_fail: Literal["retire", "stop", "continue"] = "retire"


class ProfileSchema(Schema):
    name: Text
    description: Text | None = None
    bench: Text | None = None
    parameters: dict[str, Quantity] = {}
    tolerance: dict[str, Quantity] = {}
    timeout: Quantity | None = None
    return_ramp: Quantity | None = None
    limits: list[LimitSchema] = []
    checks: dict[str, CheckSchema] = {}
    steps: Annotated[list[StepSchema], Field(min_length=1)]
    every: list[EverySchema] = []
