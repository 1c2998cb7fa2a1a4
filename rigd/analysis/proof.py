"""The proof of a life target, worked out from the record of one run or several."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from rigd.analysis.judged_run import LoggedRun, Summary, as_logged, damage_model, under_study
from rigd.analysis.words import figure, listed_runs
from rigd.config.study import Study
from rigd.errors import BadInput, RigdError
from rigd.life.proof import Credit, Proof, deciding_check
from rigd.store import schema
from rigd.store.passes import failed_between_checks, judged_checks, passes_in

_SAME_LIFE = 0.005  # a smaller change from the stored figure is not worth a reader's time


@dataclass(frozen=True)
class Stay:
    """A specimen at one station of one run."""

    run: LoggedRun
    station: str

    @property
    def about(self) -> Summary:
        about: Summary = self.run.summary["stations"][self.station]
        return about

    @property
    def results(self) -> list[Summary]:
        return [row for row in self.run.summary["checks"] if row["station"] == self.station]

    @property
    def failed_result(self) -> Summary | None:
        return next((row for row in self.results if not row["passed"]), None)

    @property
    def failure(self) -> str | None:
        """Its cause. A failure at a check that a corrected calibration has since passed is none."""
        if (row := self.failed_result) is not None:
            value = f"{figure(row['value'])} {row['unit']}".strip()
            return f"{row['result']} was {value} at {figure(row['test_hours'])} test hours"
        if not failed_between_checks(self.about, self.results):
            return None
        return f"{self.about['reason']}, at {figure(self.about['test_hours'])} test hours"


@dataclass
class History:
    """One specimen through the runs."""

    name: str
    stays: list[Stay] = field(default_factory=list)
    credited: float = 0.0
    field_life: float = 0.0
    credited_to: str | None = None  # the check, in words
    failure: str | None = None

    @property
    def survival_only(self) -> bool:
        return all(stay.run.survival_only for stay in self.stays)

    def add_up(self) -> None:
        """Nothing counts after a failure."""
        for stay in self.stays:
            passes = passes_in(stay.results, stay.station)
            if (check := deciding_check(passes)) is not None:
                self.credited = self.field_life + (passes[check].life or 0.0)
                self.credited_to = self._told(stay, _last_pass(stay, check))
            self.field_life += (stay.failed_result or stay.about)["field_life"] or 0.0
            if self.survival_only:
                self.credited = self.field_life
            if stay.failure is not None:
                self.failure = self._told(stay, stay.failure)
                return

    def _told(self, stay: Stay, what: str) -> str:
        return f"{what} of run {stay.run.number}" if len(self.stays) > 1 else what


def _last_pass(stay: Stay, check: str) -> str:
    made = [rows for rows in judged_checks(stay.results, stay.station) if rows[0]["check"] == check]
    hours = [rows[0]["test_hours"] for rows in made if all(row["passed"] for row in rows)][-1]
    return f"{check} at {figure(hours)} test hours"


@dataclass(frozen=True)
class StoredVerdict:
    """What a run's own record says, where that differs from how it is judged today."""

    run: int
    proven: bool
    life_shown: float


@dataclass(frozen=True)
class RecordedProof:
    study: Study
    runs: Sequence[LoggedRun]
    histories: Sequence[History]
    proof: Proof
    stored: Sequence[StoredVerdict]
    notes: Sequence[str]

    def as_json(self) -> dict[str, Any]:
        found = self.proof.as_json()
        for row, history in zip(found["specimens"], self.histories, strict=True):
            row["runs"] = [stay.run.number for stay in history.stays]
            row |= {"credited_to": history.credited_to, "failure": history.failure}
        return found | {
            "runs": [run.number for run in self.runs],
            "simulated": self.runs[0].summary["simulated"],
            "stored": [vars(verdict) for verdict in self.stored],
            "notes": list(self.notes),
        }


def prove(connection: sa.Connection, logged: Sequence[LoggedRun], study: Study | None = None) -> RecordedProof:
    """By default under the runs' own study."""
    refuse_a_mix(logged)
    logged = sorted(logged, key=lambda run: (run.summary["started"], run.number))
    study = study or _common_study(logged)
    runs = [under_study(connection, run, study) for run in logged]
    histories = histories_of(runs)
    stored = [
        verdict
        for before, after in zip(logged, runs, strict=True)
        if (verdict := _changed_verdict(before, after)) is not None
    ]
    notes = [*_on_runs(runs), *_on_specimens(histories, len(runs)), *_on_other_runs(connection, runs, study)]
    return RecordedProof(study, runs, histories, _proof(study, histories), stored, notes)


def refuse_a_mix(runs: Sequence[LoggedRun]) -> None:
    simulated = [run.number for run in runs if run.summary["simulated"]]
    if 0 < len(simulated) < len(runs):
        raise BadInput(f"a simulation says nothing of real specimens. Leave out {listed_runs(simulated)}.")


def judged_summary(connection: sa.Connection, number: int) -> Summary:
    """A run as `rigd show --json` gives it."""
    run = as_logged(connection, number)
    if run.study is None:
        return run.summary | {"proof": None}
    try:
        found = prove(connection, [run])
    except RigdError as error:  # such as a plug-in that is not installed here; the rest of the run can still be read
        return run.summary | {"life": None, "proof": None, "proof_error": str(error)}
    (run,) = found.runs
    lives = {station: about["field_life"] or 0.0 for station, about in run.summary["stations"].items()}
    life = vars(found.proof.terms) | {"field": lives, "proven": found.proof.life_shown}
    return run.summary | {"life": life, "proof": found.as_json()}


def _common_study(runs: Sequence[LoggedRun]) -> Study:
    studies: dict[object, list[LoggedRun]] = defaultdict(list)
    for run in runs:
        if run.study is not None:
            studies[run.study.terms, damage_model(run.study)].append(run)
    if not studies:
        raise BadInput(f"there is no study in {listed_runs([run.number for run in runs])}. Give one with --study.")
    if len(studies) > 1:
        groups = "; ".join(
            f"{listed_runs([run.number for run in own])}: {own[0].summary['life']['study']}" for own in studies.values()
        )
        raise BadInput(f"these runs differ in their study or its version ({groups}). Choose one with --study.")
    return next(run.study for run in runs if run.study is not None)


def histories_of(runs: Sequence[LoggedRun]) -> list[History]:
    """A name stands for one specimen, in either letter case. Two stations of one run never hold the same one."""
    found: dict[object, History] = {}
    for run in runs:
        seen: Counter[str] = Counter()
        for station, name in run.summary["specimens"].items():
            key: object = (run.number, station)
            label = f"run {run.number} {station}" if len(runs) > 1 else station
            if name:
                folded = name.strip().casefold()
                key, label = (folded, seen[folded]), name
                seen[folded] += 1
            found.setdefault(key, History(label)).stays.append(Stay(run, station))
    for history in found.values():
        history.add_up()
    return list(found.values())


def _proof(study: Study, histories: Sequence[History]) -> Proof:
    credits = [
        Credit(own.name, own.credited, own.failure is not None, own.field_life, own.survival_only) for own in histories
    ]
    return Proof(study.terms, credits)


def _changed_verdict(logged: LoggedRun, run: LoggedRun) -> StoredVerdict | None:
    """Of one run alone, and only under its own study."""
    if logged.study is None or run.study is None or logged.study.terms != run.study.terms:
        return None
    life = logged.summary["life"]
    proven = life["proven"] >= life["target"]
    if not logged.is_of_the_first_release:
        failures = sum(about["failed"] for about in logged.summary["stations"].values())
        terms = logged.study.terms
        share = terms.life_as_planned([1.0], failures) / terms.life_shown([1.0], failures)
        proven = life["proven"] * share >= life["target"]
    today = _proof(run.study, histories_of([run]))
    if today.proven == proven and abs(today.life_shown - life["proven"]) <= _SAME_LIFE * life["proven"]:
        return None
    return StoredVerdict(run.number, proven, life["proven"])


def _on_runs(runs: Sequence[LoggedRun]) -> Iterator[str]:
    reasons = defaultdict(list)
    for run in runs:
        if run.reworked is not None:
            reasons[run.reworked].append(run.number)
    for why, numbers in reasons.items():
        yield f"the field lives of {listed_runs(numbers)} are worked out from the samples, since {why}"


def _on_specimens(histories: Sequence[History], runs: int) -> Iterator[str]:
    names = Counter(history.name.casefold() for history in histories)
    if doubled := [name for name, count in names.items() if count > 1]:
        yield f"stations of one run share a name ({', '.join(doubled)}), and count as different specimens"
    if runs > 1 and any(not stay.about["specimen"] for history in histories for stay in history.stays):
        yield "specimens without a name count as different ones in each run"
    for history in histories:
        if any(stay.failure is not None for stay in history.stays[:-1]):
            yield f"{history.name} ran again after its failure, which adds nothing"
    for check, labels in _made_only_once(histories).items():
        whose = ", ".join(labels)
        yield f"the check {check} was not repeated, so it says nothing of the later time credited to {whose}"


def _made_only_once(histories: Sequence[History]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for history in histories:
        stay = history.stays[-1]
        passes = passes_in(stay.results, stay.station)
        deciding = deciding_check(passes)
        if deciding is None:
            continue
        for check, last in passes.items():
            if (last.life or 0.0) < (1 - _SAME_LIFE) * (passes[deciding].life or 0.0) and _has_test_time(stay):
                found[check].append(history.name)
    return found


def _has_test_time(stay: Stay) -> bool:
    return any(row["test_hours"] for row in stay.results)


def _on_other_runs(connection: sa.Connection, runs: Sequence[LoggedRun], study: Study) -> Iterator[str]:
    """A proof from chosen runs is only as good as the choice."""
    specimens, others = schema.specimens.c, schema.runs.c
    query = (
        sa.select(specimens.run, specimens.name, specimens.failed, sa.func.json_extract(others.study, "$.study"))
        .join_from(schema.specimens, schema.runs)
        .where(others.simulated == runs[0].summary["simulated"], others.id.not_in([run.number for run in runs]))
        .order_by(others.id)
    )
    names = {name.strip().casefold() for run in runs for name in run.summary["specimens"].values() if name}
    shared, failed = [], []
    for number, name, has_failed, of_study in connection.execute(query):
        is_one_of_these = name is not None and name.strip().casefold() in names
        if is_one_of_these:
            shared.append(number)
        if has_failed and (is_one_of_these or of_study == study.name):
            failed.append(number)
    if shared:
        yield f"some of these specimens were also in {listed_runs(shared)}, which this leaves out"
    if failed:
        yield f"this leaves out failures of these specimens or under this study, in {listed_runs(failed)}"
