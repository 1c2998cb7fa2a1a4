"""What a reader must know beside a proof."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from rigd.analysis.evidence import SAME_LIFE, History
from rigd.analysis.judged_run import LoggedRun, damage_model
from rigd.analysis.specimen_history import folded
from rigd.analysis.words import counted, figure, listed_runs
from rigd.config.study import Study
from rigd.store import schema


def on_another_study(logged: Sequence[LoggedRun], study: Study) -> Iterator[str]:
    """A target that is chosen after the test is no longer the one that was agreed."""
    others = defaultdict(list)
    for run in logged:
        if run.study is None:
            others["no study"].append(run.number)
        elif (run.study.terms, damage_model(run.study)) != (study.terms, damage_model(study)):
            own = run.study.terms
            allowed = counted(own.allowed_failures, "failure") if own.allowed_failures else "no failure"
            others[
                f"the study {own.study}, for a B{own.percent:g} of {figure(own.target)} {own.unit} at "
                f"{own.confidence:g} % with a shape of {own.shape:g} and {allowed}"
            ].append(run.number)
    for what, numbers in others.items():
        runs = listed_runs(numbers)
        yield f"this judges {runs} by a study that was chosen afterwards. The test was made under {what}"


def on_runs(runs: Sequence[LoggedRun]) -> Iterator[str]:
    reasons = defaultdict(list)
    for run in runs:
        names = [folded(name) for name in run.summary["specimens"].values() if name]
        if len(set(names)) < len(names):
            yield f"stations of run {run.number} share a specimen's name, and count as different specimens"
        if run.reworked is not None:
            reasons[run.reworked].append(run.number)
    for why, numbers in reasons.items():
        yield f"the field lives of {listed_runs(numbers)} are worked out from the samples, since {why}"


def on_specimens(histories: Sequence[History], runs: int) -> Iterator[str]:
    if runs > 1 and any(not stay.about["specimen"] for history in histories for stay in history.stays):
        yield "specimens without a name count as different ones in each run"
    gaps = defaultdict(list)
    for history in histories:
        if any(stay.failure is not None for stay in history.stays[:-1]):
            yield f"{history.name} ran again after its failure, which adds nothing"
        yield from _turned_verdicts(history)
        for gap in _gaps_in_the_checks(history):
            gaps[gap].append(history.name)
    for gap, labels in gaps.items():
        yield f"{gap} {', '.join(labels)}"


def _turned_verdicts(history: History) -> Iterator[str]:
    for stay in history.stays:
        turned = {row["passed"] for row in stay.results if row["passed"] != row["original_passed"]}
        whose = f"{history.name} in run {stay.run.number}"
        if True in turned:
            yield f"a check that {whose} failed at the time passes with a corrected calibration"
        if False in turned:
            yield f"a check that {whose} passed at the time fails with a corrected calibration"


def _gaps_in_the_checks(history: History) -> Iterator[str]:
    """Each as a sentence that lacks only the specimen's name."""
    if history.failure is not None or not any(row["test_hours"] for stay in history.stays for row in stay.results):
        return
    for check, last in history.passes.items():
        if last.life is None:
            yield f"the check {check} was compared only with itself, as its own `first`, so it credits nothing to"
        elif last.life < (1 - SAME_LIFE) * history.credited:
            yield f"the check {check} was not repeated, so it says nothing of the later time credited to"
    for check in dict.fromkeys(check for stay in history.stays for check in stay.run.judged_checks):
        if check not in history.passes and history.credited:
            yield f"the check {check} was not made, so it says nothing of the time credited to"


def on_other_runs(connection: sa.Connection, runs: Sequence[LoggedRun], study: Study) -> Iterator[str]:
    """A proof from chosen runs is only as good as the choice."""
    specimens, others = schema.specimens.c, schema.runs.c
    query = (
        sa.select(specimens.run, specimens.name, specimens.failed, sa.func.json_extract(others.study, "$.study"))
        .join_from(schema.specimens, schema.runs)
        .where(others.simulated == runs[0].summary["simulated"], others.id.not_in([run.number for run in runs]))
        .order_by(others.id)
    )
    names = {folded(name) for run in runs for name in run.summary["specimens"].values() if name}
    shared, own_failures, other_failures = [], defaultdict(list), []
    for number, name, has_failed, of_study in connection.execute(query):
        if name is not None and folded(name) in names:
            shared.append(number)
            if has_failed:
                own_failures[name].append(number)
        elif has_failed and of_study == study.name:
            other_failures.append(number)
    if shared:
        yield f"some of these specimens were also in {listed_runs(shared)}, which this leaves out"
    for name, numbers in own_failures.items():
        yield f"{name} was logged as failed in {listed_runs(numbers)}, which this leaves out"
    if other_failures:
        where = listed_runs(other_failures)
        yield f"other specimens were logged as failed under this study in {where}, which this leaves out"
