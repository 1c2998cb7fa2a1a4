"""What a run has proven so far, and the checks that confirm an `until: proven`."""

from collections.abc import Callable, Mapping

from rigd.config.profile import Check, Condition, Profile, Step
from rigd.config.study import LIFE_IF_GOOD, PROOF_IF_GOOD, PROVEN_LIFE, Study
from rigd.engine.halt import Halt, halt
from rigd.engine.life import grow, life_key
from rigd.engine.modes import Trigger
from rigd.engine.position import Position
from rigd.engine.records import CheckResult
from rigd.engine.state import RunState
from rigd.engine.tick import Tick
from rigd.life.proof import Credit, Proof, credited_life, note_check

_NOTHING_SHOWN = {LIFE_IF_GOOD: 0.0, PROOF_IF_GOOD: 0.0}


class Proving:
    """Conditions see what the specimens in the test would prove if they passed their checks now.

    So an `until` that rests on the proof comes true first, and the checks follow before it may end anything.
    """

    def __init__(
        self, profile: Profile, study: Study, run: RunState, position: Position, rates: dict[str, float]
    ) -> None:
        self._profile = profile
        self._terms = study.terms
        self._run = run
        self._position = position
        self._rates = rates
        self._survival_only = not profile.judged_checks
        run.counts.update(_NOTHING_SHOWN)
        self.update()

    @property
    def proof(self) -> Proof:
        credits = [
            Credit(own.name or station, self._credited(station), own.failed, self._life(station), self._survival_only)
            for station, own in self._run.specimens.items()
        ]
        return Proof(self._terms, credits)

    @property
    def _failures(self) -> int:
        return sum(specimen.failed for specimen in self._run.specimens.values())

    def _life(self, station: str) -> float:
        return self._run.counts[life_key(station)]

    def _credited(self, station: str) -> float:
        if self._survival_only:
            return self._life(station)
        return credited_life(self._run.specimens[station].passes)

    def _confirmed(self, station: str) -> float:
        return max(self._credited(station), self._run.specimens[station].confirmed)

    def _shown_by(self, life_in_test: Callable[[str], float]) -> dict[str, float]:
        lives = [
            life_in_test(station) if specimen.is_in_test else self._credited(station)
            for station, specimen in self._run.specimens.items()
        ]
        return {
            LIFE_IF_GOOD: self._terms.life_shown(lives, self._failures),
            PROOF_IF_GOOD: self._terms.life_as_planned(lives, self._failures),
        }

    def update(self, dt: int | None = None) -> None:
        """With `dt` as the specimens wear; without it after a check or a retirement."""
        counts = self._run.counts
        counts[PROVEN_LIFE] = self._terms.life_shown(list(map(self._credited, self._run.specimens)), self._failures)
        for key, life in self._shown_by(self._life).items():
            if dt is None:
                counts[key] = life
            else:
                grow(counts, self._rates, key, life, dt)

    def note(self, check: Check, results: list[CheckResult]) -> None:
        """Before its failures are acted on."""
        run = self._run
        if check.name in run.confirming:
            run.confirming.remove(check.name)
        for station, specimen in run.specimens.items():
            judged = [found for found in results if found.result.station == station and found.result.is_judged]
            if judged and not specimen.failed:
                life = None if all(found.is_baseline for found in judged) else self._life(station)
                note_check(specimen.passes, check.name, all(found.passed for found in judged), life)

    def note_beginning(self, node: Step | Check) -> None:
        """Keeps the set-points that each check last had, or would have had if it fell due in this step."""
        run = self._run
        names = self._position.periodic_checks if isinstance(node, Step) else [node.name]
        for name in self._judged(names):
            if name not in run.confirming:
                run.check_setpoints[name] = dict(run.setpoints)

    def is_confirmed(self, tick: Tick, until: Condition | None) -> bool:
        """Whether it is met through the proof, and the checks for that have been made."""
        if until is None or not self._is_met_through_the_proof(tick, until):
            return False
        return self._is_met(tick, until, self._shown_by(self._confirmed))

    def calls_for_checks(self, tick: Tick, until: Condition | None) -> bool:
        """Whether it is met, but must wait for checks. Those are then due."""
        if until is None or not self._is_met_through_the_proof(tick, until) or self.is_confirmed(tick, until):
            return False
        run, periodic = self._run, self._position.periodic_checks
        for station, specimen in run.specimens.items():
            specimen.confirmed = self._life(station)
        needed = self._checks_to_confirm()
        run.due += [name for name in needed if name not in run.due]
        run.confirming = [name for name in needed if name not in periodic]
        if needed:
            tick.event("confirming", f"`{until.text}` is reached, and is to be confirmed by: {', '.join(needed)}")
        return bool(needed)

    def _checks_to_confirm(self) -> list[str]:
        """One that the profile makes later anyway can wait, unless a failure in it would call for more load."""
        names = self._judged([*self._run.check_setpoints, *self._position.periodic_checks])
        may_wait = self._position.later_checks if self._failures >= self._terms.allowed_failures else []
        return [name for name in names if name not in may_wait]

    def _judged(self, checks: list[str]) -> list[str]:
        return [name for name in dict.fromkeys(checks) if self._profile.checks[name].is_judged]

    def _is_met_through_the_proof(self, tick: Tick, until: Condition) -> bool:
        if not _rests_on_the_proof(until):
            return False
        return self._is_met(tick, until, {}) and not self._is_met(tick, until, _NOTHING_SHOWN)

    def _is_met(self, tick: Tick, until: Condition, shown: Mapping[str, float]) -> bool:
        return until.is_met({**tick.values, **self._run.counts, **shown}, self._run.stations)

    def end_if_lost(self, tick: Tick, step: Step | None) -> Halt | None:
        """Ends a run that waits for a proof which it can no longer give. `step` is under way, or about to begin."""
        if self._run.over:
            return None
        conditions = self._position.conditions
        if step is not None and step.until is not None:
            conditions.append(step.until)
        for until in conditions:
            if (why := self._why_lost(tick, until)) is not None:
                self._run.over = True
                return halt(Trigger.END, "over", f"the target can no longer be proven: {why}")
        return None

    def _why_lost(self, tick: Tick, until: Condition) -> str | None:
        failures, allowed = self._failures, self._terms.allowed_failures
        if PROOF_IF_GOOD in until.channels and failures > allowed:
            have = "1 specimen has" if failures == 1 else f"{failures} specimens have"
            return f"{have} failed, and the study allows {allowed or 'none'}"
        # Under `on_fail: continue` a failed specimen stays on the bench, but gains no more life.
        can_grow = any(specimen.is_in_test for specimen in self._run.specimens.values())
        if _rests_on_the_proof(until) and not can_grow and not self._is_met(tick, until, {}):
            return "no sound specimen is left"
        return None


def _rests_on_the_proof(until: Condition) -> bool:
    return not until.channels.isdisjoint(_NOTHING_SHOWN)
