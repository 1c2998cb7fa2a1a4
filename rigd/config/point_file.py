"""A device's inputs and outputs, as the bench file gives them."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from rigd.config.bench import Output
from rigd.config.expressions import Names, parse
from rigd.config.schema import Quantity, Schema, Text
from rigd.config.source import Place
from rigd.config.units import Unit, per_second
from rigd_drivers import description
from rigd_drivers.coding import BIT_TABLES, NumberType, Order, Register, Table, bits_in, fit, from_pattern, is_float
from rigd_drivers.scaling import Scaling

Address = Annotated[int, Field(ge=0, le=65535)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]

_REF_TABLES: dict[str, Table] = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_CONFIRM_SHARE = 0.05
NO_NAMES = Names()


class RegisterSchema(Schema):
    input: Address | None = None
    holding: Address | None = None
    coil: Address | None = None
    discrete: Address | None = None
    ref: Text | None = None


class PointSchema(RegisterSchema):
    type: NumberType = "uint16"
    order: Order = "ABCD"
    unit: Text | None = None
    scale: float | None = None
    offset: float | None = None
    raw: Pair | None = None
    range: Annotated[list[Quantity], Field(min_length=2, max_length=2)] | None = None


class InputSchema(PointSchema):
    valid: Pair | None = None
    missing: list[int | float] = []
    counter: bool = False
    simulate: Quantity | None = None


class OutputSchema(PointSchema):
    min: Quantity | None = None
    max: Quantity | None = None
    safe: Quantity
    rate: Quantity | None = None
    confirm: Quantity | None = None


def read_register(entry: RegisterSchema, place: Place, written: bool = False) -> Register:
    key = entry.one_of(place, "input holding coil discrete ref")
    table, address = _read_ref(entry.ref or "", place / "ref") if key == "ref" else (key, getattr(entry, key))
    if written and table not in ("holding", "coil"):
        raise (place / key).error(f"the {table} table cannot be written. Use `holding` or `coil`.")
    if not isinstance(entry, PointSchema):
        return Register(table, address)  # type: ignore[arg-type]
    if table in BIT_TABLES and (extra := {"type", "order"} & set(entry.given())):
        raise (place / min(extra)).error(f"a {table} is a single bit, so it has no {min(extra)}")
    register = Register(table, address, entry.type, entry.order)  # type: ignore[arg-type]
    if register.end > 65536:
        raise (place / key).error(f"a {entry.type} here would run past the last address, 65535")
    return register


def _read_ref(ref: str, place: Place) -> tuple[str, int]:
    if (typed := place.written or ref) != ref and typed.startswith("0"):
        raise place.error(f'YAML drops the leading zeros. Put it in quotes: `ref: "{typed}"`.')
    if not re.fullmatch(r"[0134]\d{4,5}", ref) or not 1 <= int(ref[1:]) <= 65536:
        raise place.error(
            f"`{ref}` is no reference. It has 5 or 6 digits, starts with 0, 1, 3 or 4 and counts from 1, "
            'as in 40001 or, in quotes, "00001". For an address counted from 0, use a key such as `holding`.'
        )
    return _REF_TABLES[ref[0]], int(ref[1:]) - 1


def read_scaling(entry: PointSchema, place: Place) -> tuple[Scaling, Unit]:
    if entry.raw is None and entry.range is None:
        if entry.scale == 0:
            raise (place / "scale").error("a scale of 0 would make every reading the same")
        return Scaling(entry.scale or 1.0, entry.offset or 0.0), (place / "unit").unit(entry.unit)
    if entry.raw is None or entry.range is None:
        raise place.error("`raw` and `range` go together, as in `raw: [4000, 20000], range: [0 MPa, 70 MPa]`")
    if entry.scale is not None or entry.offset is not None:
        raise place.error("give either `scale` and `offset`, or `raw` and `range`")
    unit = _unit_of(entry, entry.range[1], place, "range")
    values = [(place / "range" / i).quantity(value, unit, NO_NAMES) for i, value in enumerate(entry.range)]
    if any(a == b for pair in (entry.raw, values) for a, b in pairwise(pair)):
        raise place.error("the two ends of `raw`, and of `range`, must differ")
    return Scaling.between(entry.raw, values), unit


def _unit_of(entry: PointSchema, sample: str | float, place: Place, key: str) -> Unit:
    if entry.unit is not None:
        return (place / "unit").unit(entry.unit)
    with (place / key).blamed():
        literal = parse(sample, NO_NAMES).literal
    if literal is None:
        raise place.error("add the channel's `unit`")
    return literal[1]


def read_input(name: str, entry: InputSchema, place: Place) -> tuple[description.Input, Unit]:
    register = read_register(entry, place)
    scaling, unit = read_scaling(entry, place)
    if entry.counter and (is_float(entry.type) or register.table in BIT_TABLES):
        raise (place / "counter").error("a counter must be an integer register")
    codes = frozenset(_code(code, register, place / "missing" / i) for i, code in enumerate(entry.missing))
    return description.Input(name, register, scaling, _valid(entry, place), codes, entry.counter), unit


def _valid(entry: InputSchema, place: Place) -> tuple[float, float]:
    if entry.valid is not None:
        if entry.valid[0] >= entry.valid[1]:
            raise (place / "valid").error("give the lowest good raw number, then the highest")
        return entry.valid[0], entry.valid[1]
    # A 4-20 mA loop, in any decimal multiple, signals its faults at 3.6 mA and 21 mA.
    for per_ma in (1, 10, 100, 1000):
        if entry.raw == [4 * per_ma, 20 * per_ma]:
            return 3.600001 * per_ma, 20.999999 * per_ma
    return -math.inf, math.inf


def _code(code: float, register: Register, place: Place) -> float:
    """A missing-value code is a bit pattern if it is in hex or too big for the type, else a number."""
    low, high = register.span
    is_pattern = (place.written or "").startswith(("0x", "0b")) or code > high
    if is_pattern and isinstance(code, int) and 0 <= code < 2 ** bits_in(register.type):
        return from_pattern(register.type, code)
    if not low <= code <= high or (code != int(code) and not is_float(register.type)):
        raise place.error(f"a {register.type} never holds {place.written or code}")
    return fit(register.type, code)


def read_output(name: str, entry: OutputSchema, place: Place) -> tuple[description.Output, Output]:
    register = read_register(entry, place, written=True)
    scaling, unit = read_scaling(entry, place)
    point = description.Output(name, register, scaling)
    is_switch = register.table == "coil"
    ends: Sequence[str | float | None] = [0, 1] if is_switch else entry.range or (None, None)

    def value(key: str, given: str | float | None) -> float:
        if given is None:
            raise place.error(f"the key `{key}` is missing. An output needs `min`, `max` and `safe`.")
        number = (place / key).quantity(given, unit, NO_NAMES)
        try:
            point.raw(number)
        except ValueError as error:
            raise (place / key).error(
                f"{unit.show(number)} cannot be written: the raw value {error}. Check `type` and `scale`."
            ) from error
        return number

    low = value("min", ends[0] if entry.min is None else entry.min)
    high = value("max", ends[1] if entry.max is None else entry.max)
    if entry.min is None and entry.max is None:
        low, high = sorted((low, high))
    safe = value("safe", entry.safe)
    if low >= high:
        raise (place / "max").error("this must be above `min`")
    if not low <= safe <= high:
        raise (place / "safe").error(f"this must lie between {unit.show(low)} and {unit.show(high)}")
    rate = None
    if entry.rate is not None:
        if is_switch:
            raise (place / "rate").error("a switch has no rate")
        rate = (place / "rate").positive(entry.rate, per_second(unit), NO_NAMES)
    # Oil stays hot long after its heater is safe.
    confirm = None if unit.is_temperature else _CONFIRM_SHARE * (high - low)
    if entry.confirm is not None:
        confirm = None if entry.confirm is False else (place / "confirm").positive(entry.confirm, unit, NO_NAMES)
    return point, Output(name, unit, low, high, safe, rate, confirm, is_switch)
