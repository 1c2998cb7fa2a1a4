"""All that a report reads of its runs, from one snapshot of the database."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa

from rigd.analysis.evidence import History, against_first_results, histories_of
from rigd.analysis.judged_run import Summary, as_logged
from rigd.analysis.life_data import for_fitting
from rigd.analysis.proof import RecordedProof, prove, refuse_a_mix
from rigd.config.bench import Bench
from rigd.config.profile import Profile
from rigd.config.study import Study
from rigd.errors import RigdError
from rigd.report.uncertainty import add_uncertainty
from rigd.store.recovery import saved_bench, saved_profile


@dataclass(frozen=True)
class Run:
    summary: Summary
    bench: Bench | None  # an imported run has none, and a bench's plug-in may not be installed here
    profile: Profile | None

    @property
    def number(self) -> int:
        return int(self.summary["run"])


@dataclass(frozen=True)
class Record:
    runs: Sequence[Run]
    specimens: Sequence[History]
    proof: RecordedProof | None  # None without a study

    @property
    def study(self) -> Study | None:
        return None if self.proof is None else self.proof.study

    @property
    def summaries(self) -> list[Summary]:
        return [run.summary for run in self.runs]

    @property
    def is_simulated(self) -> bool:
        return bool(self.runs[0].summary["simulated"])

    def label(self, run: Summary, station: str) -> str:
        """Of the specimen at that station."""
        name = run["specimens"][station]
        if len(self.runs) > 1:
            return f"{name} (run {run['run']})" if name else f"run {run['run']} {station}"
        return f"{station}: {name}" if name else station


def read_record(connection: sa.Connection, numbers: Sequence[int], study: Study | None) -> Record:
    logged = [as_logged(connection, number) for number in numbers]
    refuse_a_mix(logged)
    proof = None
    if study is not None or any(run.study is not None for run in logged):
        proof = prove(connection, logged, study)
        logged, specimens = list(proof.runs), proof.histories
    else:
        logged = against_first_results(connection, logged)
        specimens = histories_of(logged)
    return Record([_with_its_files(connection, for_fitting(connection, run)) for run in logged], specimens, proof)


def _with_its_files(connection: sa.Connection, summary: Summary) -> Run:
    add_uncertainty(connection, summary)
    bench = profile = None
    with suppress(RigdError):
        bench = saved_bench(connection, summary["run"])
        profile = saved_profile(connection, summary["run"], bench, summary["simulated"])
    return Run(summary, bench, profile)
