"""A register that can be believed shows a change at once, and one that cannot never trips a bench."""

import random

import pytest

from rigd_drivers.coding import Register
from rigd_drivers.description import Output
from rigd_drivers.held_value import HeldValue
from rigd_drivers.scaling import Scaling

SPEED = Output("speed", Register("holding", 0), Scaling(), raw_range=(0, 2400), safe=0, read_back=True)
COIL = Output("start", Register("coil", 0), Scaling(), raw_range=(0, 1), safe=0, stepwise=True, read_back=True)
STEPS = [0] * 30 + [2000] * 100 + [600] * 100 + [0] * 100 + [2200] * 100 + [0] * 100
RAMPS = [0] * 30 + [*range(0, 2000, 100)] + [2000] * 100 + [*range(2000, 0, -50)] + [0] * 100 + [2300] * 100 + [0] * 100


def play(set_points, shows, output=SPEED):
    """A write at each change, and a read at that and twice a second. `shows` takes the set-points so far."""
    said, differences = [], []
    value = HeldValue(output, lambda kind, message: said.append(message))
    for index, raw in enumerate(set_points):
        if is_new := raw != value.acknowledged:
            value.note_try(raw)
            value.note_write(raw, 100 * index)
        if is_new or index % 5 == 0 or value.is_suspect:
            value.note_read(shows(set_points[: index + 1]), 100 * index + 1)
        if value.differs is not None and not differences:
            differences.append(index)
    return value, said, differences


def slewing(so_far, most=20):
    value = 0
    for wanted in so_far:
        value += max(-most, min(most, wanted - value))
    return value


DICE = random.Random(1)
ODD = {
    "always zero": lambda so_far: 0,
    "always junk": lambda so_far: 0x1234,
    "half": lambda so_far: so_far[-1] // 2,
    "a measurement with slip": lambda so_far: round(so_far[-1] * 0.97),
    "a noisy measurement": lambda so_far: so_far[-1] + DICE.randint(0, 3),
    "its own ramp": slewing,
    "five seconds late": lambda so_far: so_far[max(0, len(so_far) - 51)],
    "a clock": len,
    "a drive's least speed": lambda so_far: max(so_far[-1], 300),
    "a gateway's copy, renewed every 3 s": lambda so_far: so_far[(len(so_far) - 1) // 30 * 30],
}


@pytest.mark.parametrize("set_points", [STEPS, RAMPS], ids=["steps", "ramps"])
@pytest.mark.parametrize("shows", ODD.values(), ids=ODD)
def test_a_register_that_gives_something_else_is_told_of_once_and_never_differs(shows, set_points):
    _, said, differences = play(set_points, shows)
    assert not differences and len(said) == 1 and "speed cannot be read back" in said[0]


SOUND = {
    "at once": lambda so_far: so_far[-1],
    "a scan late": lambda so_far: so_far[max(0, len(so_far) - 2)],
    "a second late": lambda so_far: so_far[max(0, len(so_far) - 11)],
}


@pytest.mark.parametrize("set_points", [STEPS, RAMPS], ids=["steps", "ramps"])
@pytest.mark.parametrize("shows", SOUND.values(), ids=SOUND)
def test_a_sound_register_is_proven(shows, set_points):
    value, said, differences = play(set_points, shows)
    assert value.is_proven and not said and not differences


@pytest.mark.parametrize("set_points", [STEPS, RAMPS], ids=["steps", "ramps"])
@pytest.mark.parametrize("changed_to", [0, 1500, 2400])
def test_a_change_is_seen_by_the_second_read(set_points, changed_to):
    assert play(set_points, lambda so_far: changed_to if len(so_far) > 100 else so_far[-1])[2] == [101]


def test_one_wrong_reply_is_no_change():
    assert play(STEPS, lambda so_far: 0 if len(so_far) == 101 else so_far[-1])[2] == []


def test_a_value_that_stays_half_way_to_the_safe_one_is_no_ramp():
    value, said, differences = play(STEPS[:330], lambda so_far: 400 if len(so_far) > 230 else so_far[-1])
    assert value.differs == 400 and not said and differences[0] <= 230 + 52


def test_a_proven_register_that_ramps_only_downwards_never_differs():
    _, said, differences = play(STEPS, lambda so_far: max(so_far[-1], slewing(so_far)))
    assert not differences and len(said) == 1


def test_a_write_that_is_acknowledged_but_not_taken_differs():
    (index,) = play(STEPS, lambda so_far: so_far[min(len(so_far) - 1, 129)])[2]
    assert 130 + 60 <= index <= 130 + 66


def test_a_command_bit_that_the_plc_clears_is_no_change():
    pulses = ([0] * 30 + [1] * 30) * 3
    assert play(pulses, lambda so_far: int(so_far[-2:] == [0, 1]), COIL)[2] == []


def test_a_knob_that_is_turned_slowly_is_seen():
    assert play([0] * 100, lambda so_far: max(0, 4 * len(so_far) - 200))[2] == [61]


def test_an_output_that_was_never_moved_and_will_not_go_back_is_not_taken_for_safe():
    value, _, differences = play([0] * 100, lambda so_far: int(len(so_far) > 50), COIL)
    assert differences == [51]
    value.note_write(0, 10_000)
    for time in range(10_000, 12_000, 100):
        value.note_read(1, time)
    assert value.unexplained == 1
    value.note_read(0, 13_000)
    assert value.unexplained is None
