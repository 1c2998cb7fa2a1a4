"""Turns readings into the values that the engine may rely on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rigd.config.bench import Bench
from rigd_drivers.readings import Beyond, Read, Reading


class Sample(NamedTuple):
    time: int
    values: dict[str, float]  # only what is good and fresh
    # Inputs that are out of range, and with a side of 0 the channels that are derived from those.
    beyond: dict[str, Beyond]

    def estimates(self) -> Mapping[str, float]:
        """The values, with what each signal that is out of range would stand for."""
        if not self.beyond:
            return self.values
        return self.values | {name: beyond.value for name, beyond in self.beyond.items()}


class Sampler:
    def __init__(self, bench: Bench) -> None:
        self._ages = {name: c.stale_after for name, c in bench.channels.items() if c.kind == "input"}
        self._derived = [(name, c.expression) for name, c in bench.channels.items() if c.expression]
        self._setpoints = [(output.channel, name) for name, output in bench.outputs.items()]
        self._last = {output.channel: output.safe for output in bench.outputs.values()}

    def latest(self, now: int, readings: Mapping[str, Reading], setpoints: Mapping[str, float]) -> Sample:
        ages, beyond = self._ages, {}
        values = {
            name: value
            for name, (value, time, _, _) in readings.items()
            if value is not None and now - time <= ages[name]
        }
        if len(values) < len(readings):
            beyond = {name: r.beyond for name, r in readings.items() if r.beyond and now - r.time <= ages[name]}
        self.show_setpoints(values, setpoints)
        self._last = values
        return self._with_derived(Sample(now, values, beyond))

    def overtaken(self, reads: Sequence[Read]) -> list[Sample]:
        """The bench as it was at each read that a later one has replaced. Call this before `latest`."""
        last_of_group = {read.group: read for read in reads}
        values, samples = dict(self._last), []
        for name, _ in self._derived:
            values.pop(name, None)
        for read in reads:
            for name, value in zip(read.names, read.values, strict=True):
                if value is None:
                    values.pop(name, None)
                else:
                    values[name] = value
            if read is not last_of_group[read.group]:
                samples.append(self._with_derived(Sample(read.time, dict(values), dict(read.beyond))))
        return samples

    def show_setpoints(self, values: dict[str, float], setpoints: Mapping[str, float]) -> None:
        for channel, name in self._setpoints:
            values[channel] = setpoints[name]

    def _with_derived(self, sample: Sample) -> Sample:
        for name, expression in self._derived:
            if (value := expression(sample.values)) is not None:
                sample.values[name] = value
            elif sample.beyond and (estimate := expression(sample.estimates())) is not None:
                sample.beyond[name] = Beyond(0, estimate)
        return sample
