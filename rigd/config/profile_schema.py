"""The shape of a profile file."""

from typing import Annotated, Literal

from pydantic import Field

from rigd.config.courses import Shape
from rigd.config.limit_file import LimitSchema
from rigd.config.schema import Quantity, Schema, Text

OnFail = Literal["retire", "stop", "continue"]


class LoadSchema(Schema):
    set: dict[str, Quantity] = {}
    ramp: Quantity | None = None
    tolerance: dict[str, Quantity] = {}
    timeout: Quantity | None = None


class EverySchema(Schema):
    check: str
    cycles: Quantity | None = None
    time: Quantity | None = None
    count: Quantity | None = None
    of: str | None = None


class WaveSchema(Schema):
    shape: Shape = "sine"
    from_: Quantity = Field(alias="from")
    to: Quantity
    period: Quantity
    turn: Quantity | None = None


class VerdictSchema(Schema):
    unit: Text | None = None
    pass_above: Quantity | None = None
    pass_below: Quantity | None = None


class ResultSchema(VerdictSchema):
    value: Quantity


class EntrySchema(VerdictSchema):
    min: Quantity | None = None
    max: Quantity | None = None


class StepSchema(LoadSchema):
    name: Text | None = None
    hold: Quantity | None = None
    wait: Quantity | None = None
    until: Quantity | None = None
    clock: Literal["condition", "elapsed"] | None = None
    wave: dict[str, WaveSchema] = {}
    play: Text | None = None
    check: str | None = None
    prompt: Text | None = None
    enter: dict[str, EntrySchema] = {}
    on_fail: OnFail = "retire"
    repeat: Quantity | None = None
    for_each: Annotated[dict[str, Annotated[list[Quantity], Field(min_length=1)]], Field(min_length=1)] | None = None
    steps: Annotated[list["StepSchema"], Field(min_length=1)] | None = None
    every: list[EverySchema] = []
    cycle: bool | None = None


class CheckSchema(LoadSchema):
    settle: Quantity | None = None
    measure: Quantity | None = None
    steps: Annotated[list[StepSchema], Field(min_length=1)] | None = None
    results: dict[str, ResultSchema] = {}
    prompt: Text | None = None
    enter: dict[str, EntrySchema] = {}
    on_fail: OnFail = "retire"


class ProfileSchema(Schema):
    name: Text
    description: Text | None = None
    bench: Text | None = None
    study: Text | None = None
    parameters: dict[str, Quantity] = {}
    tolerance: dict[str, Quantity] = {}
    timeout: Quantity | None = None
    return_ramp: Quantity | None = None
    limits: list[LimitSchema] = []
    checks: dict[str, CheckSchema] = {}
    steps: Annotated[list[StepSchema], Field(min_length=1)]
    every: list[EverySchema] = []
