"""Brings the outputs up in the reverse of the shutdown order, each stage once the one before it has come."""

from collections.abc import Collection, Mapping

from rigd.config.bench import Bench, Output, Stage
from rigd.config.units import unit
from rigd.engine.state import Leg, Rise

# In an orderly start or stop, how long a stage may take to show in its measurement before the next goes.
PATIENCE = 10_000
_FAR_ENOUGH = 0.5  # of the way, once the patience is over
_PROGRESS = 0.02
_LOADS = ("MPa", "Nm", "N")


def plan(bench: Bench, targets: Mapping[str, float], rising: Collection[str], ramp: int, timeout: int) -> list[Leg]:
    """`rising` holds the outputs that are yet to come up."""
    stages, legs = list(reversed(bench.shutdown)), []
    for index, stage in enumerate(stages):
        leg = Leg({name: targets[name] for name in stage.outputs if name in targets}, ramp)
        own = [bench.outputs[name] for name in stage.outputs if name in rising]
        later = [bench.outputs[name] for other in stages[index + 1 :] for name in other.outputs if name in rising]
        if own and later and stage.listed:
            must_come = not _may_need_what_follows(stage, own, later)
            leg.rise = Rise(max(timeout, PATIENCE) if must_come else None, stage.after)
        legs.append(leg)
    return legs


def supplies(bench: Bench) -> dict[str, int]:
    """The outputs that others wait for whenever they come up, and not only from rest, each with its `after`."""
    found = {}
    for stage in bench.shutdown[1:]:
        for output in (bench.outputs[name] for name in stage.outputs):
            if stage.listed and (stage.after or (output.stepwise and output.gauges)):
                found[output.name] = stage.after
    return found


def has_a_wait(bench: Bench, rising: Collection[str], supplies: Collection[str]) -> bool:
    """Whether one of these is a supply that others of them come up after."""
    stages = [stage for stage in bench.shutdown if any(name in rising for name in stage.outputs)]
    return any(name in rising and name in supplies for stage in stages[1:] for name in stage.outputs)


def follow(rise: Rise, share: float, is_there: bool, dt: int) -> bool:
    """Takes how far the stage's slowest gauge has come, as a share of the way. False once that is hopeless."""
    rise.waited += dt
    rise.stuck_for += dt
    if share > rise.furthest + _PROGRESS:
        rise.furthest, rise.stuck_for = share, 0
    will_do = rise.waited >= PATIENCE and (share >= _FAR_ENOUGH or rise.timeout is None)
    rise.has_come = is_there or will_do
    return rise.has_come or rise.timeout is None or rise.stuck_for < rise.timeout


def _may_need_what_follows(stage: Stage, own: list[Output], later: list[Output]) -> bool:
    """A speed cannot come before its enable, nor the load pressure before the shaft turns. Benches list both so."""
    if stage.after or any(output.stepwise for output in own):
        return False
    if any(output.stepwise for output in later):
        return True
    return any(map(_is_a_load, own)) and not any(map(_is_a_load, later))


def _is_a_load(output: Output) -> bool:
    return any(output.unit.dimension == unit(text).dimension for text in _LOADS)
