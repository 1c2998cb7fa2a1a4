"""What the links tell the control loop, beside readings."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Loss(NamedTuple):
    since: int  # ms on the bench clock
    why: str


class Notice(NamedTuple):
    """For the record."""

    kind: str
    device: str
    message: str


@dataclass
class OutputReport:
    """Each collection holds outputs, by name. Values are in each output's own unit."""

    unwritten: list[str] = field(default_factory=list)  # the latest value is not acknowledged yet
    failing: dict[str, str] = field(default_factory=dict)  # of those, the ones that have been tried, and why not
    lost: dict[str, Loss] = field(default_factory=dict)  # the device does not answer
    unread: list[str] = field(default_factory=list)  # acknowledged, but still to be read back
    differing: dict[str, float] = field(default_factory=dict)  # read back as this, and not as what was written
    unexplained: dict[str, float] = field(default_factory=dict)  # the same, from a register that is not proven
    blind: list[str] = field(default_factory=list)  # not read back
    # Away from its safe value, on a device that has been away, and there is no reading it back.
    # It is not written until it is made safe or written again.
    doubted: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)  # the same, but a read-back is about to tell
    # Only its safe value is written: its device is not set as it must be, or its drive has stopped by itself.
    unfit: dict[str, str] = field(default_factory=dict)
    unready: dict[str, str] = field(default_factory=dict)  # it must wait some seconds for a setting to be known
    proven: list[str] = field(default_factory=list)  # not names, but where each is: for `Wiring.take_as_proven`
