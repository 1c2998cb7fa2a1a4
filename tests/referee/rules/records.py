"""Rule 1, for the record: what was announced can be read from the database, and the database claims no more."""

from collections import Counter

from tests.referee.rules.evidence import Broken

_LAST_COMMIT = 1500


def judge(evidence):
    trace = evidence.trace
    if trace.tables is None or trace.failure:
        return
    end = trace.samples[-1].time
    stored = Counter((row["kind"], row["message"]) for row in trace.tables["events"])
    for time, event in trace.events:
        stored[event["kind"], event["message"]] -= 1
        # An alarm does not wait for the disk, and nor does anything while the disk is in trouble.
        may_be_lost = trace.befell(("die", "restart"), time) and (event["level"] == "alarm" or trace.befell(("lock",)))
        if stored[event["kind"], event["message"]] < 0 and not may_be_lost and time < end - _LAST_COMMIT:
            yield Broken(1, "not on record", time, f"the database lacks the event: {event['message']}")
    for run in trace.tables["runs"]:
        news = [event for _, event in trace.events if event["run"] == run["id"]]
        turns = [event for event in news if event["kind"] in ("started", "turn", "resumed", "ended")]
        if turns and turns[-1]["kind"] == "ended" and not _was_in_doubt(trace):
            yield from _judge_run(trace, run, turns[-1], news, end)
    for time, status in trace.statuses:
        if status.get("outcome_on_disk", status["last_outcome"]) != status["last_outcome"]:
            detail = f"the status says that run {status['last_run']} {status['last_outcome']}, and the database not yet"
            yield Broken(1, "announced too soon", time, detail)


def _was_in_doubt(trace):
    return trace.befell(("die", "restart")) and trace.befell(("lock",))


def _judge_run(trace, run, ended, news, end):
    def differs(what, stored, announced):
        return Broken(
            1, "wrong on record", end, f"run {run['id']} has the {what} {stored}, and {announced} was announced"
        )

    if run["outcome"] != ended["outcome"]:
        yield differs("outcome", run["outcome"], ended["outcome"])
    if abs(run["test_hours"] - ended["test_hours"]) > 1e-9:
        yield differs("test hours", run["test_hours"], ended["test_hours"])
    if run["cycles"] > ended["cycle"]:
        yield differs("cycles", run["cycles"], ended["cycle"])
    results = [
        (row["station"], row["result"], bool(row["passed"]))
        for row in trace.tables["checks"]
        if row["run"] == run["id"]
    ]
    announced = [(event["station"], event["result"], event["passed"]) for event in news if event["kind"] == "check"]
    if results != announced:
        yield differs("results", results, announced)
    for specimen in (row for row in trace.tables["specimen_runs"] if row["run"] == run["id"]):
        own = [event for event in news if event["station"] == specimen["station"]]
        retired = [event for event in own if event["kind"] == "retired"]
        has_failed = any(e.get("failed", True) for e in retired) or any(e.get("passed") is False for e in own)
        if bool(specimen["failed"]) != has_failed:
            yield differs(f"failure of {specimen['station']}", bool(specimen["failed"]), has_failed)
        hours = (retired[0] if retired else ended)["test_hours"]
        if abs(specimen["test_hours"] - hours) > 1e-9:
            yield differs(f"hours of {specimen['station']}", specimen["test_hours"], hours)
