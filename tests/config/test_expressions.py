import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigd.config import terms
from rigd.config.expressions import ExpressionError, Names, compile_expression, constant
from rigd.config.units import unit

UNITS = {"a.flow": "L/min", "speed": "r/min", "a.torque": "Nm", "oil": "degC", "water": "degF", "on": "", "s": ""}
VALUES = {"a.flow": 121.0, "speed": 1100.0, "a.torque": 180.0, "oil": 50.0, "water": 68.0, "on": 1.0, "s": 3.0}
NAMES = Names({name: terms.channel(name, unit(text)) for name, text in UNITS.items()}, station="a")


@pytest.mark.parametrize(
    ("text", "into", "expected"),
    [
        ("350 bar", "MPa", 35),
        ("35MPa", "bar", 350),
        ("35 ㎫", "MPa", 35),
        ("5000 psi", "MPa", 34.47378646584),
        ("210 kgf/cm2", "MPa", 20.593965),
        ("2200 rpm", "r/min", 2200),
        ("2200 1/min", "r/min", 2200),
        ("2200 min^-1", "r/min", 2200),
        ("60 r/min", "Hz", 1),
        ("60 r/min", "rad/s", 2 * math.pi),
        ("110 cc/rev", "mL/r", 110),
        ("110 cm³/rev", "mL/r", 110),
        ("1 gpm", "l/min", 3.785411784),
        ("180 N·m", "Nm", 180),
        ("180 N-m", "N m", 180),
        ("1 kNm", "Nm", 1000),
        ("50 °C", "degC", 50),
        ("50℃", "K", 323.15),
        ("−40 degF", "degC", -40),
        ("0 degC", "degC", 0),
        ("12 min", "s", 720),
        ("1 h + 30 min", "min", 90),
        ("200 ms", "s", 0.2),
        ("5 %", "", 0.05),
        ("10 MPa/s", "bar/min", 6000),
        ("6 degC/min", "K/s", 0.1),
        ("0.7 * 35 MPa", "MPa", 24.5),
        ("50 degC - 5 degC", "degC", 45),
        ("2.2e6", "", 2_200_000),
        ("2 ^ 3", "", 8),
    ],
)
def test_quantities_as_engineers_write_them(text, into, expected):
    assert constant(text, Names(), unit(into)) == pytest.approx(expected, rel=1e-11)


def test_a_converted_end_of_range_is_exact():
    assert constant("380 bar", Names(), unit("MPa")) == 38


@pytest.mark.parametrize(("text", "into", "expected"), [("2 degC", "K", 2), ("2 K", "degC", 2), ("9 degF", "degC", 5)])
def test_a_tolerance_is_a_difference(text, into, expected):
    assert constant(text, Names(), unit(into), difference=True) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "into", "expected"),
    [
        ("flow / speed", "mL/r", 110),
        ("2 * pi * speed * torque", "kW", 20.73451),
        ("11 L/min/speed", "mL/r", 10),
        ("oil - water", "degC", 30),
        ("(oil + water) / 2", "degC", 35),
        ("max(oil, water, 20 degC)", "degF", 122),
        ("sqrt(speed * speed)", "rpm", 1100),
        ("speed > 300 r/min and not on", None, False),
        ("1 rpm < speed <= 1200 rpm", None, True),
        ("oil > 320 K", None, True),
        ("oil - water > 29 degC", None, True),
        ("oil - water > 31 K", None, False),
        ("abs(oil - 49 degC) < 2 degC", None, True),
        ("on", None, True),
    ],
)
def test_expressions_over_channels(text, into, expected):
    expression = compile_expression(text, NAMES, None if into is None else unit(into))
    assert expression(VALUES) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("values", [{"a.flow": 1.0}, {"a.flow": 1.0, "speed": 0.0}])
def test_a_missing_channel_or_a_division_by_zero_gives_no_number(values):
    assert compile_expression("flow / speed", NAMES, unit("mL/r"))(values) is None


def test_a_condition_is_missing_if_any_of_its_channels_is():
    assert compile_expression("on or speed > 1 rpm", NAMES, None)({"on": 1.0}) is None


@pytest.mark.parametrize(
    ("text", "into", "says"),
    [
        ("35", "MPa", "`35 MPa`"),
        ("35 L/min", "MPa", "this is a flow, but a pressure is needed"),
        ("35 Mpa", "MPa", "Did you mean `MPa`"),
        ("35 mPa", "MPa", "Did you mean `MPa`"),
        ("50 C", "degC", "Did you mean `degC`"),
        ("12 m", "s", "Write `min`"),
        ("90", "%", "`90 %`"),
        ("0,5 MPa", "MPa", "decimal point"),
        ("2,200 r/min", "rpm", "nothing between thousands"),
        ("1 h 30 min", "s", "1 h + 30 min"),
        ("flwo / speed", "mL/r", "Did you mean `flow`"),
        ("speed > 300", "", "`300 r/min`"),
        ("speed + flow", "rpm", "cannot add"),
        ("on = 1", "", "`==`"),
        ("1e999 MPa", "MPa", "not a finite number"),
        ("9 ^ 9 ^ 9 ^ 9", "", "not a finite number"),
        ("speed", "rpm", "known before the run"),
    ],
)
def test_mistakes_name_their_fix(text, into, says):
    with pytest.raises(ExpressionError) as error:
        constant(text, NAMES, unit(into))
    assert says in str(error.value)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "open('x')", "speed.__class__", "[1][0]", "(lambda: 1)()", "1 if on else 2", "'1'", "_0"],
)
def test_nothing_but_arithmetic_runs(text):
    with pytest.raises(ExpressionError):
        compile_expression(text, NAMES, unit(""))


PIECES = [*"()+-*/^<>=,.%° ", "1", "0", "2.5", "MPa", "degC", "min", "max", "oil", "speed", "and", "not", "e", "²"]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_number_or_a_clear_error(text):
    try:
        found = compile_expression(text, NAMES, unit(""))(VALUES)
    except ExpressionError:
        return
    assert found is None or math.isfinite(found)
