"""Follows each specimen through judged runs: how long it was seen to be good, and its failure."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from rigd.analysis.judged_run import LoggedRun, Summary, in_order
from rigd.analysis.specimen_history import who_was_where
from rigd.analysis.words import figure
from rigd.life.proof import Credit, LastPass, credited_life, deciding_check
from rigd.store.layout import read_layout
from rigd.store.passes import failed_between_checks, judged_checks, key_of, note_checks, relative_results

SAME_LIFE = 0.005  # a smaller share is the wear of the checks themselves


@dataclass(frozen=True)
class JudgedStay:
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
        if not failed_between_checks(self.run.summary, self.station):
            return None
        return f"{self.about['reason']}, at {figure(self.about['test_hours'])} test hours"


@dataclass
class History:
    """One specimen through the runs."""

    name: str
    stays: list[JudgedStay]
    field_life: float = 0.0
    passes: dict[str, LastPass] = field(default_factory=dict)
    failure: str | None = None
    last_passed: dict[str, str] = field(default_factory=dict)  # each check's time, in words

    @property
    def survival_only(self) -> bool:
        return all(stay.run.survival_only for stay in self.stays)

    @property
    def credited(self) -> float:
        return self.field_life if self.survival_only else credited_life(self.passes)

    @property
    def credited_to(self) -> str | None:
        check = deciding_check(self.passes)
        return None if check is None else f"{check} at {self.last_passed[check]}"

    @property
    def credit(self) -> Credit:
        return Credit(self.name, self.credited, self.failure is not None, self.field_life, self.survival_only)

    def add_up(self) -> None:
        """Nothing counts after a failure."""
        for stay in self.stays:
            made = list(judged_checks(stay.results, stay.station))
            if made:
                self._hand_over({rows[0]["check"] for rows in made})
            note_checks(self.passes, stay.results, stay.station, stay.run.baselines, self.field_life)
            for rows in made:
                if all(row["passed"] for row in rows):
                    self.last_passed[rows[0]["check"]] = self._told(stay, f"{figure(rows[0]['test_hours'])} test hours")
            self.field_life += (stay.failed_result or stay.about)["field_life"] or 0.0
            if stay.failure is not None:
                self.failure = self._told(stay, stay.failure)
                return

    def _hand_over(self, next_checks: set[str]) -> None:
        """A run may have other checks than the one before. Those that left nothing unseen then stand back."""
        for check, last in self.passes.items():
            if check not in next_checks and (last.life or 0.0) >= (1 - SAME_LIFE) * self.field_life:
                last.is_binding = False

    def _told(self, stay: JudgedStay, what: str) -> str:
        return f"{what} of run {stay.run.number}" if len(self.stays) > 1 else what


def _specimens_in(runs: Sequence[LoggedRun]) -> list[History]:
    by_number = {run.number: run for run in runs}
    return [
        History(name, [JudgedStay(by_number[summary["run"]], station) for summary, station in places])
        for name, places in who_was_where([run.summary for run in runs]).items()
    ]


def histories_of(runs: Sequence[LoggedRun]) -> list[History]:
    histories = _specimens_in(runs)
    for history in histories:
        history.add_up()
    return histories


def against_first_results(connection: sa.Connection, runs: Sequence[LoggedRun]) -> list[LoggedRun]:
    """The runs in order of time. Each took `first` afresh, but a specimen's is that of its earliest run."""
    runs = [_copy(run) for run in in_order(runs)]
    for history in _specimens_in(runs):
        firsts: dict[tuple[object, ...], float] = {}
        for stay in history.stays:
            if firsts:
                _judge_again(connection, stay, firsts)
            for row in stay.results:
                firsts.setdefault(_series(row), row["value"])
    return runs


def _copy(run: LoggedRun) -> LoggedRun:
    checks = [dict(row) for row in run.summary["checks"]]
    return replace(run, summary=run.summary | {"checks": checks}, baselines=set(run.baselines))


def _series(row: Summary) -> tuple[object, ...]:
    return row["check"], row["result"], row["point"], row["unit"]


def _judge_again(connection: sa.Connection, stay: JudgedStay, firsts: dict[tuple[object, ...], float]) -> None:
    stored = {key_of(row._asdict()): row for row in relative_results(connection, stay.run.number)}
    if not stored:
        return
    # Imported here, since `rigd show` never needs it.
    from rigd.store.reworking import Reworking

    reworking = Reworking(connection, read_layout(connection, stay.run.number))
    for row in stay.results:
        key, first = key_of(row), firsts.get(_series(row))
        if key not in stored or first is None:
            continue
        stay.run.baselines.discard(key)
        if row["passed"] and not reworking.passes(stored[key], row["value"], first):
            row["pass_above"], row["pass_below"] = reworking.limits(stored[key], first)
            row["passed"] = row["original_passed"] = False
