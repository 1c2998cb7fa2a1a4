"""A count gains what was really counted: no glitch, torn read or jump, and nothing less for being fast or uneven."""

import pytest

from rigd_drivers.counter import Counter

TOP = 2**32 - 1


def gained(raws, top=TOP, max_rate=None):
    """Read ten times a second. Also whether a step was reported as left out."""
    counter = Counter(0, top, 0.1, max_rate)
    counts = [counter.count(raw, index / 10) for index, raw in enumerate(raws)]
    assert counts == sorted(counts)
    return counts[-1] - counts[0], bool(counter.left_out)


def steady(start, step, reads=100):
    return [start + step * index for index in range(reads + 1)]


@pytest.mark.parametrize("max_rate", [None, 20])
@pytest.mark.parametrize("junk", [0, 1, 7, 65_536, 2_999_000, 3_001_000, 9_000_000, TOP])
@pytest.mark.parametrize("when", [[1], [50], [50, 51, 52], range(30, 60), range(10, 90, 2)], ids=str)
def test_a_glitch_adds_nothing(junk, when, max_rate):
    raws = [junk if index in when else raw for index, raw in enumerate(steady(3_000_000, 1))]
    assert gained(raws, max_rate=max_rate) == (pytest.approx(100, abs=10), True)


def test_a_glitch_adds_nothing_to_a_counter_at_rest():
    assert gained([5000, 0] * 50 + [5000]) == (0, True)


@pytest.mark.parametrize("torn", [0x10000, 0x2FFFF])
def test_a_torn_read_adds_nothing(torn):
    raws = steady(0x20000 - 50, 1)
    raws[50] = torn
    assert gained(raws) == (100, True)


def test_a_glitch_that_looks_like_a_wrap_adds_nothing():
    raws = steady(60_000, 1)
    raws[50] = 0
    assert gained(raws, 65535) == (100, True)


@pytest.mark.parametrize("jump", [500, 2_200_000, -1_000_000])
def test_a_jump_that_stays_is_left_out_and_counting_goes_on(jump):
    raws = [raw + jump * (index > 50) for index, raw in enumerate(steady(3_000_000, 1))]
    assert gained(raws) == (99, True)


@pytest.mark.parametrize("junk", [lambda raw: raw << 16 & TOP | raw >> 16, lambda raw: 2_000_000 * (raw % 1000)])
@pytest.mark.parametrize("reads", [range(2, 12), range(40, 50), range(40, 101)], ids=str)
def test_wrong_readings_that_rise_steadily_are_no_new_rate(junk, reads):
    raws = [junk(raw) if index in reads else raw for index, raw in enumerate(steady(3_000_000, 1))]
    assert gained(raws)[0] <= 100


def test_a_first_reading_of_zero_does_not_bring_in_the_lifetime_count():
    assert gained([0, *steady(3_000_000, 1)]) == (100, True)


@pytest.mark.parametrize(
    "steps",
    [[1] * 100, [5000] * 100, [0] * 50 + [900] * 50, list(range(0, 3000, 30)), [1] * 50 + [200] * 50],
    ids=["slow", "fast", "a sudden start", "a ramp", "a step in the rate"],
)
@pytest.mark.parametrize("top", [65535, TOP])
def test_real_counting_is_all_counted(steps, top):
    raws = [(top - 20 + sum(steps[:index])) % (top + 1) for index in range(len(steps) + 1)]
    assert gained(raws, top) == (sum(steps), False)


@pytest.mark.parametrize("steps", [([0] * 99 + [100]) * 8, [3, 500, 500, 4, 0, 0, 0] * 20], ids=["batches", "bursts"])
def test_so_is_a_count_that_comes_in_lumps(steps):
    assert gained([sum(steps[:index]) for index in range(len(steps) + 1)])[0] == sum(steps)


def test_with_a_stated_rate_a_batch_counts_at_once():
    assert gained([0] * 100 + [100], max_rate=10) == (100, False)


def test_a_counter_that_its_plc_resets_goes_on():
    assert gained([index % 25 for index in range(101)])[0] == 96  # the count at which it is reset is never seen


def test_a_meter_that_has_dripped_at_rest_still_counts_its_flow():
    drips = [index // 10 for index in range(301)]
    assert gained([*drips, *steady(30, 1500)])[0] == 30 + 150_000
