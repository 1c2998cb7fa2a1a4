"""What the engine must know of the world beyond the latest readings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from rigd_drivers.readings import Read
from rigd_drivers.report import Loss


@dataclass(frozen=True, eq=False)
class Surroundings:
    """But for `hold` and `reads`, these are the fields of the links' `OutputReport`, which explains them."""

    unwritten: Collection[str] = ()
    failing: Mapping[str, str] = field(default_factory=dict)
    hold: str | None = None  # a reason why no run may go on, such as a full disk
    lost: Mapping[str, Loss] = field(default_factory=dict)
    unread: Collection[str] = ()
    differing: Mapping[str, float] = field(default_factory=dict)
    unexplained: Mapping[str, float] = field(default_factory=dict)
    blind: Collection[str] = ()
    doubted: Collection[str] = ()
    unchecked: Collection[str] = ()
    unfit: Mapping[str, str] = field(default_factory=dict)
    unready: Mapping[str, str] = field(default_factory=dict)
    proven: Sequence[str] = ()
    reads: Sequence[Read] = ()  # since the last tick, in order; they matter only where a group has come twice

    def held_instead(self, output: str) -> float | None:
        return self.differing.get(output, self.unexplained.get(output))

    def why_absent(self, output: str) -> str | None:
        if output in self.lost:
            return self.lost[output].why
        return self.failing.get(output)


UNTROUBLED = Surroundings()
