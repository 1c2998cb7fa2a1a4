"""What the parts of a profile are read against: the bench, the names in force and the profile's defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from rigd.config.bench import Bench, bare
from rigd.config.expressions import Names, parse
from rigd.config.load_file import read_bands, read_setpoints
from rigd.config.profile import Band, Condition, Load
from rigd.config.profile_schema import LoadSchema, StepSchema
from rigd.config.schema import check_name
from rigd.config.source import Place
from rigd.config.stations import for_stations
from rigd.config.terms import Term

MOST_STEPS = 5000


@dataclass(frozen=True)
class Scope:
    bench: Bench
    names: Names
    bands: Mapping[str, Band]
    timeout: int
    return_ramp: int
    files: dict[str, str]
    lives: Mapping[str, Term]  # what a study lets conditions use
    labels: tuple[str, ...] = ()  # of the `for_each` rounds that it lies in

    def load(self, entry: LoadSchema, place: Place, ramp: int) -> Load:
        bands = {**self.bands, **read_bands(entry.tolerance, place / "tolerance", self.bench, self.names)}
        return Load(
            setpoints=read_setpoints(entry.set, place / "set", self.bench, self.names),
            ramp=(place / "ramp").milliseconds(entry.ramp, self.names, ramp),
            bands=tuple(bands.values()),
            timeout=(place / "timeout").milliseconds(entry.timeout, self.names, self.timeout),
            rates={name: output.rate for name, output in self.bench.outputs.items() if output.rate},
        )

    def condition(self, text: str | float | None, place: Place) -> Condition | None:
        if text is None:
            return None
        names = replace(self.names, channels={**self.lives, **self.names.channels})
        found = for_stations(self.bench.stations, names, partial(place.expression, text, None), lambda e: e.channels)
        if not (condition := Condition(str(text), found)).channels:
            raise place.error("a condition must use a channel. For a time, use `hold`.")
        return condition

    def labelled(self, name: str | None) -> str:
        labels = ", ".join(self.labels)
        return f"{name} ({labels})" if name and labels else name or labels

    def rounds(self, entry: StepSchema, place: Place) -> Iterator["Scope"]:
        """One for each round of a `for_each`. Several lists go side by side."""
        lists = entry.for_each or {}
        if len({len(values) for values in lists.values()}) > 1:
            raise (place / "for_each").error("these lists go side by side, so they must be equally long")
        for index in range(len(next(iter(lists.values())))):
            terms = {
                name: parameter(name, values[index], place / "for_each" / name, self.bench, self.names.parameters)
                for name, values in lists.items()
            }
            label = ", ".join(_label(name, values[index]) for name, values in lists.items())
            names = replace(self.names, parameters={**self.names.parameters, **terms})
            yield replace(self, names=names, labels=(*self.labels, label))


def _label(name: str, value: str | float) -> str:
    return value if isinstance(value, str) and value.isidentifier() else f"{name} {value}"


def parameter(name: str, given: str | float, place: Place, bench: Bench, earlier: Mapping[str, Term]) -> Term:
    if check_name(name, place) in {bare(channel).removesuffix(".set") for channel in bench.channels}:
        raise place.error(f"the bench has a channel of this name. Call the parameter `test_{name}`.")
    with place.blamed():
        return parse(given, Names(parameters=earlier, states=bench.names.states))


def check_size(entries: list[StepSchema], place: Place) -> int:
    """The steps with each `for_each` written out, counted before any is built."""
    total = 0
    for index, entry in enumerate(entries):
        rounds = max(map(len, (entry.for_each or {}).values()), default=1)
        total += rounds * check_size(entry.steps, place / index / "steps") if entry.steps else 1
        if total > MOST_STEPS:
            raise (place / index).error(f"with each `for_each` written out, the profile passes {MOST_STEPS} steps")
    return total
