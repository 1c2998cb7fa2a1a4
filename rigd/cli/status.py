"""A bench's status in words."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from rigd.analysis.words import fate, missed_cycles, proof_lines
from rigd.cli.terminal import hours_text, how_far

_MOST_PROJECTIONS = 4
_LONGEST_FORECAST = 876_000  # h


def headline(status: dict[str, Any]) -> str:
    activity = f", {status['activity']}" if status["activity"] else ""
    return f"{status['bench']}{' (simulated)' * status['simulated']}: {status['state']}{activity}"


def status_lines(status: dict[str, Any]) -> list[tuple[str, str]]:
    lines = [("reason", status["reason"])]
    if status["alarm"]:
        lines.append(("ALARM", f"{status['alarm']}. Use the emergency stop."))
    if status["run"] is not None:
        lines += _of_run(status)
    elif status["last_run"] is not None:
        lines.append(("last run", f"{status['last_run']}, {status['last_outcome']}"))
    lines.append(("queued", len(status["queue"])))
    if status.get("queue_held"):
        lines.append(("queue", "held; `rigd resume` begins its next run"))
    if status["state"] not in ("running", "manual"):
        lines += _of_safety(status)
    if status.get("stored") is False:
        lines.append(("database", "behind: the latest of this is not stored yet"))
    lines += [("limit", text) for text in status["limits"]]
    lines += [(f"device {name}", health) for name, health in status["devices"].items() if health != "ok"]
    return [(label, str(text)) for label, text in lines if text]


def _of_safety(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "safe state", "confirmed" if status["safe"] else "not confirmed"
    yield from (("not seen", why) for why in status.get("unseen", ()))
    if on_trust := status.get("on_trust"):
        yield "on trust", f"{', '.join(on_trust)}: neither read back nor measured"


def _of_run(status: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield "run", f"{status['run']}, {status.get('profile', '')}"
    yield "progress", how_far(status)
    if missed := status.get("missed_cycles"):
        yield "missed", missed_cycles(missed)
    yield "step", status["step"]
    if check := status.get("next_check"):
        yield "next check", f"{check['check']} {_when(check)}"
    if status.get("hours_left") and status["state"] == "running":
        end = datetime.now().astimezone() + timedelta(hours=min(status["hours_left"], _LONGEST_FORECAST))
        yield "ends about", f"{end:%a %Y-%m-%d %H:%M}"
    for name, station in status["stations"].items():
        yield f"station {name}", f"{station['specimen'] or 'unnamed'}, {fate(station) or 'in test'}"
    if prompt := status.get("prompt"):
        asked = " ".join('"' + f"{name}=... {unit}".strip() + '"' for name, unit in prompt["fields"].items())
        yield "answer with", f"rigd enter {asked}"
    if "safe_in" in status:
        yield "goes safe", f"in {status['safe_in']:.0f} s, unless `rigd set` comes again"
    yield from ((name, f"{count:,.0f}") for name, count in status["counts"].items())
    yield from proof_lines(status.get("proof"))
    heading = sorted(
        (row for row in status["projections"] if row["test_hours"] is not None), key=lambda row: row["test_hours"]
    )
    for row in heading[:_MOST_PROJECTIONS]:
        when = f"{hours_text(row['test_hours'])} test hours ({row['points']} points)"
        yield "projected", f"{row['station']} {row['result']} meets its limit at {when}"


def _when(check: dict[str, Any]) -> str:
    if "test_hours" in check:
        return f"at {hours_text(check['test_hours'])} test hours"
    return f"at {check['count']:,.0f} {check['of']}" if "count" in check else _after(check["cycles_left"])


def _after(cycles: int) -> str:
    return "after this cycle" if cycles == 1 else f"after {cycles} more cycles"
