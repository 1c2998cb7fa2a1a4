"""The order of the tests, so that both cores have work until the end.

`--dist worksteal` gives each worker an equal stretch of the list. One that runs out takes from the end of another's.
"""

from itertools import cycle

# The console yields to all other work, so beside tests that compute, these would take many times as long.
_NEED_A_QUIET_PC = ("tests/console/", "keeps_its_keys_and_types[http]")
_COMPUTE_FOR_LONG = ("tests/cli/test_runs.py", "test_no_rule_is_broken", "tests/test_wheel.py")
_MOSTLY_WAIT = ("tests/daemon/", "tests/release/", "tests/drivers/test_wire.py", "tests/test_programmes.py")


def spread(items, workers):
    """Each stretch begins with its long tests. Half of the workers compute while the others wait."""
    stretches, rest = [[] for _ in range(workers)], list(items)
    half = workers // 2
    for names, among in (
        (_NEED_A_QUIET_PC, stretches),
        (_COMPUTE_FOR_LONG, stretches[:half]),
        (_MOSTLY_WAIT, stretches[half:]),
    ):
        chosen = {item: None for item in rest if any(name in item.nodeid for name in names)}
        rest = [item for item in rest if item not in chosen]
        for stretch, item in zip(cycle(among), chosen):
            stretch.append(item)
    ordered = []
    for number, stretch in enumerate(stretches):
        size = (len(items) - len(ordered)) // (workers - number)
        room = max(0, size - len(stretch))
        ordered += stretch + rest[:room]
        del rest[:room]
    return ordered + rest
