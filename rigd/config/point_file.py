"""A device's inputs, as the bench file gives them."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from rigd.config.calibration_file import CalibrationSchema
from rigd.config.expressions import NO_NAMES
from rigd.config.mistakes import FollowOn, each, gathered, needed
from rigd.config.scaling_file import SCALING_KEYS, PointSchema, Scaled
from rigd.config.schema import Quantity, check_name, listed
from rigd.config.slot_file import SlotSchema, read_slot
from rigd.config.source import Place
from rigd.config.units import per_second
from rigd_drivers.coding import BIT_TABLES, Register, bits_in, fit, from_pattern, is_float
from rigd_drivers.description import Input, Sign, Slot, Status

_NOT_FOR_A_COUNTER = {
    "sign": "a counter only rises, so it has no sign. Remove one of the two.",
    "decimals": "a counter counts whole numbers. Use `scale`.",
}


def _length(given: object) -> bool | int:
    if isinstance(given, int):
        return given
    raise PydanticCustomError("length", "expected a number of registers, or `true` for a field of an instrument")


def _code(given: object) -> float:
    if isinstance(given, int | float) and not isinstance(given, bool) and math.isfinite(given):
        return given
    raise PydanticCustomError("code", "expected a raw number, such as `-9999` or `0x8000`")


# Pydantic would tell a mistake in a union once for each of its types.
Code = Annotated[int | float, BeforeValidator(_code)]


class SignSchema(SlotSchema):
    negative: Annotated[list[float], Field(min_length=1)] = [1]


class StatusSchema(SlotSchema):
    good: Annotated[list[float], Field(min_length=1)] = [0]


class InputSchema(PointSchema):
    valid: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    missing: list[Code] = []
    counter: bool = False
    max_rate: Quantity | None = None
    fault: Annotated[
        list[StatusSchema], BeforeValidator(listed, json_schema_input_type=list[StatusSchema] | StatusSchema)
    ] = []
    over_range: SlotSchema | None = None
    under_range: SlotSchema | None = None
    sign: SignSchema | None = None
    decimals: SlotSchema | None = None
    calibration: CalibrationSchema | None = None
    simulate: Quantity | None = None
    scan: Quantity | None = None
    text: Annotated[bool | int, BeforeValidator(_length)] = False


def read_input(name: str, entry: InputSchema, scaled: Scaled | None, place: Place, has_registers: bool) -> Input:
    """`scaled` is None if the point's scaling has a mistake."""

    def further(key: str) -> Slot | None:
        given = getattr(entry, key)
        if given is not None and key in _NOT_FOR_A_COUNTER and entry.counter:
            raise (place / key).error(_NOT_FOR_A_COUNTER[key])
        return None if given is None else read_slot(given, place / key, has_registers)

    with gathered() as mistakes:
        with mistakes:
            slot = read_slot(entry, place, has_registers)
            if entry.counter and isinstance(slot, Register) and (is_float(slot.type) or slot.table in BIT_TABLES):
                raise (place / "counter").error("a counter must be an integer register. Use a type such as `uint32`.")
            if place.is_doubtful:
                raise FollowOn  # the unknown key may be its type
            codes = read_codes(entry.missing, slot, place / "missing")
        with mistakes:
            faults = each(partial(_status, f, place / "fault" / i, has_registers) for i, f in enumerate(entry.fault))
        with mistakes:
            decimals, over, under = each(partial(further, key) for key in ("decimals", "over_range", "under_range"))
            if over is not None and over == under:
                raise (place / "under_range").error("one flag cannot show both sides. If it has no side, use `fault`.")
        with mistakes:
            sign = None if entry.sign is None else _sign(entry.sign, needed(further("sign")), place / "sign")
        with mistakes:
            valid = _valid(entry, scaled, place)
        max_rate = _max_rate(entry, scaled, place / "max_rate")
    return Input(
        name,
        slot,
        needed(scaled).scaling,
        valid=valid,
        missing=codes,
        counter=entry.counter,
        faults=tuple(faults),
        decimals=decimals,
        max_rate=max_rate,
        over_range=over,
        under_range=under,
        sign=sign,
    )


def _status(entry: StatusSchema, place: Place, has_registers: bool) -> Status:
    slot = read_slot(entry, place, has_registers)
    if not place.is_doubtful:
        _check_held(entry.good, slot, place / "good")
    return Status(slot, tuple(entry.good))


def _sign(entry: SignSchema, slot: Slot, place: Place) -> Sign:
    if not place.is_doubtful:
        _check_held(entry.negative, slot, place / "negative")
    return Sign(slot, tuple(entry.negative))


def _check_held(numbers: Sequence[float], slot: Slot, place: Place) -> None:
    if not isinstance(slot, Register):
        return
    low, high = slot.span
    for number in numbers:
        if not low <= number <= high or not (number == int(number) or is_float(slot.type)):
            raise place.error(f"this never holds {number:g}. Give numbers from {low:g} to {high:g}.")


def _max_rate(entry: InputSchema, scaled: Scaled | None, place: Place) -> float | None:
    """In raw counts a second."""
    if entry.max_rate is None:
        return None
    if not entry.counter and not Place(place.source, place.keys[:-1]).is_doubtful:
        raise place.error("this goes with `counter: true`. To watch how fast a value changes, use a limit.")
    scaled = needed(scaled)
    one_count = abs(scaled.scaling.value(1) - scaled.scaling.value(0))
    return place.positive(entry.max_rate, per_second(scaled.unit), NO_NAMES) / one_count


def _valid(entry: InputSchema, scaled: Scaled | None, place: Place) -> tuple[float, float]:
    if entry.valid is not None:
        if entry.valid[0] >= entry.valid[1]:
            raise (place / "valid").error("give the lowest good raw number, then the highest")
        return entry.valid[0], entry.valid[1]
    # A 4-20 mA loop, in any decimal multiple, signals its faults at 3.6 mA and 21 mA.
    for per_ma in (1, 10, 100, 1000):
        if sorted(needed(scaled).raw_ends or ()) == [4 * per_ma, 20 * per_ma]:
            return 3.600001 * per_ma, 20.999999 * per_ma
    return -math.inf, math.inf


def read_codes(codes: Sequence[float], slot: Slot, place: Place) -> frozenset[float]:
    return frozenset(each(partial(read_code, code, slot, place / index) for index, code in enumerate(codes)))


def read_code(code: float, slot: Slot, place: Place) -> float:
    """A missing-value code is a bit pattern if it is in hex or too big for the type, else a number."""
    if not isinstance(slot, Register):
        return code
    low, high = slot.span
    is_pattern = ((place.written or "").startswith(("0x", "0b")) or code > high) and not slot.bits
    if is_pattern and isinstance(code, int) and 0 <= code < 2 ** bits_in(slot.type):
        return from_pattern(slot.type, code)
    if not low <= code <= high or (code != int(code) and not is_float(slot.type)):
        raise place.error(f"a {slot.type} never holds {place.written or code}. Check the code, and the `type`.")
    return fit(slot.type, code)


def read_states(entry: PointSchema, place: Place, lines: Sequence[str] = ()) -> dict[str, float]:
    """`lines` holds the states of an instrument's output, which has a line to send for each."""
    key, states = ("send", {name: number for number, name in enumerate(lines)}) if lines else ("states", entry.states)
    if states and (clash := {*SCALING_KEYS, "unit", "min", "max"} & set(entry.given())):
        raise (place / min(clash)).error("a point with named states holds their numbers as they are. Remove this key.")
    if len(set(states.values())) < len(states):
        raise (place / key).error("two states have the same number. Give each its own.")
    each(partial(check_name, name, place / key / name) for name in states)
    return dict(states)
