"""The record of one case: the truth at the plant, and what a user saw of rigd. The rules read nothing else."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

FOREVER = 10**9
PC_DOWN = ("sleep", "stall", "die", "restart")
SILENT = ("away", "hang", "reboot", "off")  # `off` is the device of a station that is out of the test
OUT_OF_TOUCH = (*SILENT, "unheard")  # `unheard` is a spell in which the wire loses or spoils what it carries

_TIME = attrgetter("time")


class Sample(NamedTuple):
    """The plant from `time` until the next sample."""

    time: int
    truth: dict  # by channel
    held: dict  # by output: what its device is putting out
    odd: dict  # by sensor: what it shows where that is not the truth, or None for "no value"
    served: set  # the sensors that were read


class Write(NamedTuple):
    """One that a device took."""

    time: int
    output: str
    value: float
    held: float  # until then
    written: float  # the value of the write before


class Change(NamedTuple):
    """An output that changed with no write, or that did not change with one."""

    time: int
    output: str
    cause: str  # keypad, reboot, watchdog or lack of a greeting


class Overlap(NamedTuple):
    """A request that came while the one before it was still being answered."""

    time: int
    link: str
    is_a_safe_write: bool


class Nameplate(NamedTuple):
    """A device's serial number, from this time on."""

    time: int
    device: str
    serial: str


class Sent(NamedTuple):
    """A command, as it reached rigd."""

    time: int
    verb: str
    payload: dict
    manner: str = "once"  # or: again, late


class Message(NamedTuple):
    """A status, an event or a reply."""

    time: int
    data: dict


@dataclass
class Trace:
    wire_time: int  # the longest that an exchange waits and takes on a sound link; 0 with no wire
    mishaps: list
    samples: list = field(default_factory=list)
    writes: list = field(default_factory=list)
    changes: list = field(default_factory=list)
    drive_starts: list = field(default_factory=list)  # when a drive at rest was given a reference
    overlaps: list = field(default_factory=list)
    nameplates: list = field(default_factory=list)
    unanswered: dict = field(default_factory=lambda: defaultdict(list))  # by device: the times
    ignored: list = field(default_factory=list)  # the time and the device of each read-back that it did not answer
    hang_ups: dict = field(default_factory=lambda: defaultdict(list))  # by link: when each was met
    commands: list = field(default_factory=list)
    statuses: list = field(default_factory=list)
    events: list = field(default_factory=list)
    replies: list = field(default_factory=list)
    tables: dict | None = None  # the database at the end, if there is one
    proofs: dict = field(default_factory=dict)  # by run, as `rigd show` gives them from the database
    failure: str | None = None  # rigd hung, or raised
    goal: int | None = None  # the run that the operator wants to see through
    finished: bool = False

    def sample_at(self, time):
        return self.samples[max(0, bisect_right(self.samples, time, key=_TIME) - 1)]

    def samples_in(self, first, last):
        """With the one that is in force at `first`."""
        return _in_force(self.samples, first, last)

    def statuses_in(self, first, last):
        """With the one that is in force at `first`."""
        return _in_force(self.statuses, first, last)

    def statuses_from(self, first, before):
        return self.statuses[
            bisect_left(self.statuses, first, key=_TIME) : bisect_left(self.statuses, before, key=_TIME)
        ]

    def events_of(self, *kinds):
        return [event for event in self.events if event.data["kind"] in kinds]

    def befell(self, kinds, first=0, last=FOREVER, targets=None):
        """The mishaps of these kinds that touch this time."""
        return [
            mishap
            for mishap in self.mishaps
            if mishap.kind in kinds
            and mishap.at <= last
            and first <= mishap.end
            and (targets is None or mishap.target in targets)
        ]

    def spans(self, holds):
        """When this was true of the plant, as pairs of the first instant and the one after the last."""
        found, began = [], None
        for sample in self.samples:
            if not holds(sample):
                if began is not None:
                    found.append((began, sample.time))
                began = None
            elif began is None:
                began = sample.time
        if began is not None:
            found.append((began, self.samples[-1].time + 1))
        return found


def _in_force(entries, first, last):
    return entries[max(0, bisect_right(entries, first, key=_TIME) - 1) : bisect_right(entries, last, key=_TIME)]
