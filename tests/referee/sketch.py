"""A bench and a profile as the generator means them. The world and the rules read these, and never rigd's parse.

Times are in ms. Values are in the units of `UNITS`, whatever units the files use.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

UNITS = {
    "speed": "r/min",
    "pressure": "MPa",
    "boost": "MPa",
    "supply": "MPa",
    "valve": "%",
    "flow": "L/min",
    "oil": "degC",
    "vibration": "mm/s",
    "delivery": "mL/r",
    "power": "kW",
}
DIRECTIONS = ("stop", "cw", "ccw")  # the world knows each by its place here
ARMING_SPEED = 400  # every `while` is "the shaft turns faster than this"
STOP, PREPARE, RUN, REVERSE, RESET = 0, 1, 3, 7, 128  # a drive's control words
READY, STANDBY, RUNNING = 1, 2, 3  # in its status
SERIAL_REGISTERS = 4
USE_PRESSURE = 10  # in the field


def kind_of(name):
    return name.rpartition(".")[2]


def wear_rate(pressure):
    """The field life that one ms at this pressure uses up, in truth and by every study."""
    return (pressure / USE_PRESSURE) ** 2


def station_of(name):
    return name.rpartition(".")[0] or None


@dataclass(frozen=True)
class Coding:
    """Straight lines through (raw, value) rows, or a code for each state."""

    rows: tuple = ((0, 0), (1, 1))
    whole: bool = True
    ends: tuple = (-1e30, 1e30)  # the raw numbers at which it saturates
    codes: tuple = ()

    def raw(self, value):
        if self.codes:
            return self.codes[round(value)]
        for (raw0, value0), (raw1, value1) in pairwise(self.rows):  # noqa: B007
            if value <= value1:
                break
        raw = min(max(raw0 + (value - value0) * (raw1 - raw0) / (value1 - value0), self.ends[0]), self.ends[1])
        return round(raw) if self.whole else raw

    def value(self, raw):
        if self.codes:
            return self.codes.index(raw)
        for (raw0, value0), (raw1, value1) in pairwise(self.rows):  # noqa: B007
            if raw <= raw1:
                break
        return value0 + (raw - raw0) * (value1 - value0) / (raw1 - raw0)


@dataclass(frozen=True)
class Slot:
    """A Modbus address, or with the table `text` a field of an instrument."""

    table: str
    address: int
    type: str = "uint16"  # of a field: plain, comma, hex or words
    order: str = "ABCD"
    shift: int | None = None  # the lowest bit of a bit field
    words: tuple = ()  # by raw number

    @property
    def width(self):
        return int(self.type[-2:]) // 16


@dataclass(frozen=True)
class Sensor:
    name: str
    device: str
    slot: Slot
    coding: Coding
    keys: dict
    full_scale: float = 0  # 0 for a switch, a state or a counter
    valid: tuple = (-1e30, 1e30)  # beyond these values the file says that it is out of range
    unplugged: float | None = None  # the raw number that it then gives; None if it says "no value"
    no_values: tuple = (float("nan"),)  # the raw numbers that it may then give
    faults: tuple = ()  # flags, one of which it then sets
    all_clear: Slot | None = None  # the one of those that is set while all is well, and is then cleared
    beside: dict = field(default_factory=dict)  # slots by their key: decimals, over_range, under_range and sign
    backwards: int = 1  # what its `sign` holds then
    modulus: int = 0  # of a counter
    period: int | None = None  # unless it is its device's


@dataclass(frozen=True)
class Output:
    name: str
    device: str | None  # None for a loop's set-point
    low: float
    high: float
    rate: float | None = None  # a second
    confirm: float | None = None
    stepwise: bool = False
    gauges: tuple = ()
    slot: Slot | None = None
    coding: Coding | None = None
    keys: dict = field(default_factory=dict)
    read_back: bool = True  # as far as the file says
    runs: bool = False
    drives: str | None = None  # of a loop
    inputs: tuple = ()  # of a loop


@dataclass(frozen=True)
class Link:
    name: str
    type: str
    timeout: int
    keys: dict
    quirk: str | None = None  # echoes, pads, warms up, hangs up, hangs up when idle or no numbers


@dataclass(frozen=True)
class Setting:
    """In a drive. While it is wrong, the shaft turns at another speed than the drive's registers say."""

    slot: Slot
    right: int | None  # None if a read of it is refused
    wrong: int | None  # None if it is always right


@dataclass(frozen=True)
class Device:
    name: str
    link: Link
    id: int
    period: int
    keys: dict
    answers: str = "truly"  # a read of its outputs: truly, refusal, silence, zero or measurement
    watchdog: int | None = None
    heartbeat: Slot | None = None  # without one, any exchange feeds the watchdog
    control: Slot | None = None  # a drive's control word
    ready: Slot | None = None
    modelled: bool = False  # its inputs are described in a model file
    standby_below: float | None = None  # such a drive waits under this speed, and any run word starts it
    is_watched: bool = False  # its sequences end in a wait, which tells whether it still runs
    setting: Setting | None = None
    greeting: Slot | None = None  # until that is written, after each power-up, it takes no load
    serial: Slot | None = None
    firmware: Slot | None = None
    labels: dict = field(default_factory=dict)  # the keys of those two, by their names in the file
    is_spare: bool = False  # nothing depends on it
    own_timeout: int | None = None

    @property
    def timeout(self):
        return self.own_timeout or self.link.timeout


@dataclass(frozen=True)
class Limit:
    kind: str  # of channel
    test: str  # above, below, is, rate_above, rate_below, deviation or frozen
    threshold: float
    then: str
    lasting: int = 0
    armed_by_speed: bool = False
    clears: float | None = None
    clears_key: str = "resume_at"
    auto_resume: bool = False
    over: int | None = None


@dataclass(frozen=True)
class Stage:
    kind: str
    after: int = 0


@dataclass(frozen=True)
class Bench:
    stations: tuple
    scan: int
    lag: int  # the plant's time constant
    sense: int  # -1 if the shaft is run backwards
    devices: dict
    sensors: dict
    outputs: dict  # loops' set-points too
    derived: tuple
    limits: tuple
    shutdown: tuple
    grace: int
    safe_within: int
    manual_timeout: int
    keys: dict
    reworded: bool = False
    reverses: bool = False  # profiles run the shaft both ways

    @cached_property
    def step(self):
        """The world moves in steps of this length."""
        return min(self.scan, *(device.period for device in self.devices.values()))

    @cached_property
    def slowest(self):
        """The longest time between two readings of anything that is needed."""
        needed = (name for name, sensor in self.sensors.items() if not self.devices[sensor.device].is_spare)
        return max([self.scan, *map(self.period_of, needed)])

    def period_of(self, name):
        sensor = self.sensors[name]
        return sensor.period or self.devices[sensor.device].period

    def devices_on(self, link):
        return [device for device in self.devices.values() if device.link.name == link]

    @cached_property
    def settling(self):
        """The first two hang-ups cannot be told from reboots, so the operator lets the daemon meet them first."""
        return 3500 * any(device.link.quirk == "hangs up when idle" for device in self.devices.values())

    @cached_property
    def drive(self):
        """The device that is started and stopped, if there is one."""
        return next((device for device in self.devices.values() if device.control is not None), None)

    @cached_property
    def wired(self):
        """The outputs that a device holds."""
        return {name: output for name, output in self.outputs.items() if output.device is not None}

    @cached_property
    def loops(self):
        """By the output that each drives."""
        return {output.drives: output for output in self.outputs.values() if output.drives}

    @cached_property
    def settable(self):
        """The kinds of output that a profile can set."""
        return tuple(dict.fromkeys(kind_of(name) for name in self.outputs if name not in self.loops))

    def outputs_called(self, name):
        return [output for output in self.outputs.values() if name in (output.name, kind_of(output.name))]

    def sensors_called(self, kind):
        return [name for name in self.sensors if kind_of(name) == kind]

    def own(self, station, kind):
        """The station's channel of this kind, or else the bench's."""
        name = f"{station}.{kind}"
        return name if name in self.sensors else kind


@dataclass(frozen=True)
class Wave:
    kind: str
    shape: str
    start: float
    end: float
    period: int
    turn: float | None = None


@dataclass(frozen=True)
class Condition:
    kind: str  # of channel, or `proven`, or `proven_life`
    above: float


@dataclass(frozen=True)
class Step:
    name: str
    set: dict  # a value may be the name of a parameter or of a `for_each` list
    hold: int = 0
    ramp: int = 0
    wait: Condition | None = None
    until: Condition | None = None
    clock: str | None = None
    wave: Wave | None = None
    play: tuple = ()  # the kind of output, then rows of time and value
    tolerance: dict = field(default_factory=dict)
    timeout: int | None = None


@dataclass(frozen=True)
class Every:
    check: str
    key: str  # cycles, time or count
    amount: int


@dataclass(frozen=True)
class Loop:
    name: str
    steps: tuple
    count: int = 0
    time: int = 0
    until: Condition | None = None
    each: tuple = ()  # pressures
    clock: str | None = None
    every: tuple = ()
    cycle: bool | None = None


@dataclass(frozen=True)
class Check:
    """Under `checks`, or among the steps. A prompt with no entry under `checks` is written in place."""

    name: str
    keys: dict
    set: dict = field(default_factory=dict)
    lasts: int = 0

    @property
    def is_judged(self):
        results = self.keys.get("results") or self.keys["enter"]
        return any("pass_above" in keys or "pass_below" in keys for keys in results.values())

    @property
    def goes_only_by_first(self):
        results = (self.keys.get("results") or self.keys["enter"]).values()
        return all("first" in keys[side] for keys in results for side in ("pass_above", "pass_below") if side in keys)


@dataclass(frozen=True)
class Study:
    life: int = 1000 * 3_600_000
    percent: float = 10
    confidence: float = 90
    shape: float = 2
    allowed: int = 0  # failures
    unit: str = "h"

    @property
    def unit_length(self):
        return {"h": 3_600_000, "s": 1000}[self.unit]


@dataclass(frozen=True)
class Profile:
    steps: tuple
    checks: dict
    every: tuple
    limits: tuple
    tolerance: dict
    timeout: int
    parameters: dict  # as the run is to have them
    overridden: bool  # the file has other values, and `start` gives these
    study: Study | None
    keys: dict


def walk(nodes):
    """Each of these, and all that lies inside them."""
    for node in nodes:
        yield node
        if isinstance(node, Loop):
            yield from walk(node.steps)


def rests_on_the_proof(node):
    return not isinstance(node, Check) and node.until is not None and node.until.kind in ("proven", "proven_life")


@dataclass(frozen=True)
class Mishap:
    at: int
    kind: str
    target: str = ""
    lasts: int = 0
    size: object = None

    @property
    def end(self):
        return self.at + self.lasts


@dataclass(frozen=True)
class Script:
    """All that the world and the operator will do of their own accord."""

    stations: tuple  # those in use
    mishaps: tuple = ()
    patience: int = 1000  # how long the operator looks at a bench at rest before he acts
    by_hand: int = 0  # how long he drives it in manual mode first
    unplugs: str = "nothing"  # of a station that is out of the test: nothing, sensors or device
    first_count: int = 0
    lives: dict = field(default_factory=dict)  # by station: the field life after which its specimen is worn out
    watch: int = 25_000  # how long a run goes on before the operator looks for a broken specimen


@dataclass(frozen=True)
class Case:
    bench: Bench
    profile: Profile
    script: Script
