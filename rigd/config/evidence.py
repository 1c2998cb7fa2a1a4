"""How each output's safe state can be seen, as far as the bench file tells."""

from collections.abc import Iterator
from typing import NamedTuple

from rigd.config.bench import Bench
from rigd_drivers.text import Order


class Evidence(NamedTuple):
    output: str
    device: str
    read_back: bool
    measured_by: tuple[str, ...]
    acknowledged: bool


def evidence(bench: Bench) -> Iterator[Evidence]:
    for device in bench.devices:
        for point in device.outputs:
            # What a loop drives is seen through the loop's own reading too.
            owners = [bench.outputs[name] for name in (point.name, bench.driven.get(point.name)) if name]
            gauges = tuple(gauge.channel for owner in owners if owner.confirm is not None for gauge in owner.gauges)
            is_unanswered = isinstance(point.slot, Order) and (point.slot.reply is None or device.runs_free)
            yield Evidence(point.name, device.name, point.read_back, gauges, not is_unanswered)
