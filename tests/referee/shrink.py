"""Makes a failing case as small as it can be while it still breaks its rule in the same way."""

from dataclasses import replace

from tests.referee.sketch import Loop, Step, rests_on_the_proof, walk


def shrunk(case, still_fails):
    while (smaller := next(filter(still_fails, _smaller(case)), None)) is not None:
        case = smaller
    return case


def _without_one(items):
    return (items[:index] + items[index + 1 :] for index in range(len(items)))


def _smaller(case):
    """Each is as sound as the case itself."""
    bench, profile, script = case.bench, case.profile, case.script
    scripts = [replace(script, mishaps=fewer) for fewer in _without_one(script.mishaps)]
    scripts += [replace(script, **plain) for plain in ({"by_hand": 0}, {"unplugs": "nothing"}, {"patience": 500})]
    scripts += [replace(script, lives=dict(fewer)) for fewer in _without_one(tuple(script.lives.items()))]
    scripts.append(replace(script, stations=bench.stations))
    yield from (replace(case, script=other) for other in scripts if other != script)
    # The first step starts the shaft, which the others rely on.
    profiles = [replace(profile, steps=(profile.steps[0], *rest)) for rest in _smaller_steps(profile.steps[1:])]
    profiles += [replace(profile, **plain) for plain in ({"every": ()}, {"limits": ()})]
    if not any(map(rests_on_the_proof, walk(profile.steps))):
        profiles.append(replace(profile, study=None))
    for other in profiles:
        counts_cycles = any(every.key == "cycles" for every in other.every)
        if other != profile and not counts_cycles:
            yield replace(case, profile=other)
    yield from (replace(case, bench=replace(bench, limits=fewer)) for fewer in _without_one(bench.limits))
    yield from (replace(case, bench=replace(bench, shutdown=fewer)) for fewer in _without_one(bench.shutdown))


def _smaller_steps(steps):
    yield from _without_one(steps)
    for index, node in enumerate(steps):
        if not isinstance(node, Loop):
            continue
        loops = [replace(node, steps=inner) for inner in _smaller_steps(node.steps) if _takes_time(inner)]
        if node.every:
            loops.append(replace(node, every=()))
        yield from ((*steps[:index], loop, *steps[index + 1 :]) for loop in loops)


def _takes_time(steps):
    return any(_takes_time(n.steps) if isinstance(n, Loop) else isinstance(n, Step) and n.hold for n in steps)
