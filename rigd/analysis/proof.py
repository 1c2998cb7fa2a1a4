"""The proof of a life target, worked out from the record of one run or several."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from rigd.analysis import proof_notes
from rigd.analysis.evidence import SAME_LIFE, History, against_first_results, histories_of
from rigd.analysis.judged_run import LoggedRun, Summary, as_logged, damage_model, in_order, under_study
from rigd.analysis.words import listed_runs
from rigd.config.study import Study
from rigd.errors import BadInput, RigdError
from rigd.life.proof import Proof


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
    is_by_another_study: bool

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
    logged = in_order(logged)
    study = study or _common_study(logged)
    runs = against_first_results(connection, [under_study(connection, run, study) for run in logged])
    histories = histories_of(runs)
    stored = [
        verdict
        for before, after in zip(logged, runs, strict=True)
        if (verdict := _changed_verdict(before, after)) is not None
    ]
    on_the_study = list(proof_notes.on_another_study(logged, study))
    notes = [
        *on_the_study,
        *proof_notes.on_runs(runs),
        *proof_notes.on_specimens(histories, len(runs)),
        *proof_notes.on_other_runs(connection, runs, study),
    ]
    return RecordedProof(study, runs, histories, _proof(study, histories), stored, notes, bool(on_the_study))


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


def _proof(study: Study, histories: Sequence[History]) -> Proof:
    return Proof(study.terms, [history.credit for history in histories])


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
    if today.proven == proven and abs(today.life_shown - life["proven"]) <= SAME_LIFE * life["proven"]:
        return None
    return StoredVerdict(run.number, proven, life["proven"])
