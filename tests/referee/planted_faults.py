"""Single faults to plant in a copy of rigd, to see whether the referee can tell. Each replaces one piece of text."""

from typing import NamedTuple


class Fault(NamedTuple):
    what: str
    path: str
    sound: str
    faulty: str
    depth: str = "engine"  # the quicker one at which this code runs


ENGINE = (
    Fault(
        "a round that begins no step goes round again",
        "rigd/engine/position.py",
        "if is_round_over and frame.has_begun_a_step:",
        "if is_round_over:",
    ),
    Fault(
        "a lost device does not trip after `grace`",
        "rigd/engine/devices.py",
        "if tick.now - loss.since >= grace}",
        "if False}",
    ),
    Fault(
        "the run goes on while a device is in question",
        "rigd/engine/engine.py",
        "stands_still = bool(findings.in_question) and state.is_loaded",
        "stands_still = False",
    ),
    Fault(
        "the PC's sleep goes unnoticed",
        "rigd/engine/engine.py",
        "if self._longest_gap is not None and gap > self._longest_gap:",
        "if False:",
    ),
    Fault(
        "over range is only missing",
        "rigd/engine/limits.py",
        "elif armed and limit.channel in sample.beyond:",
        "elif False:",
    ),
    Fault(
        "levels under `clock: elapsed` need not be reached",
        "rigd/engine/levels.py",
        "return [band for band in step.load.bands if band.output not in step.courses]",
        "return []",
    ),
    Fault(
        "a wave's peaks need not be reached",
        "rigd/engine/swings.py",
        "for band in step.load.bands if step.elapsed else ():",
        "for band in ():",
    ),
    Fault(
        "a disarmed limit counts as cleared",
        "rigd/engine/limits.py",
        "elif not latches.outlasts_the_load(limit, state):",
        "elif True:",
    ),
    Fault(
        "a trip hides a retirement",
        "rigd/engine/engine.py",
        'elif breach.action == "retire":',
        'elif breach.action == "retire" and not any(one.then == "trip" for one in self.limits.active):',
    ),
    Fault(
        "a ratio needs a value at rest",
        "rigd/engine/limits.py",
        "continue  # a ratio, at rest",
        'return f"{limit.channel} has no reading"',
    ),
    Fault(
        "an unplugged empty station keeps the bench from being safe",
        "rigd/engine/safety.py",
        "return doubt.kind is Kind.PENDING or doubt.station not in out",
        "return True",
    ),
    Fault(
        "a retired station may stay loaded",
        "rigd/engine/safety.py",
        "if watched.doubted_for >= self._bench.safe_within:",
        "if False:",
    ),
    Fault("a loop's feed-forward is unguarded", "rigd/engine/loops.py", "if blind_for >= grace:", "if False:"),
    Fault("a `frozen` limit never breaks", "rigd/engine/limits.py", "return is_unchanged", "return False"),
    Fault(
        "a `stop` or `pause` at rest writes nothing", "rigd/engine/obey.py", "if not self._state.is_live:", "if False:"
    ),
    Fault("the way up skips `after`", "rigd/engine/way_up.py", "else None, stage.after)", "else None, 0)"),
    Fault(
        "the way up goes on without a stage",
        "rigd/engine/way_up.py",
        "must_come = not _may_need_what_follows(stage, own, later)",
        "must_come = False",
    ),
    Fault("states go by number", "rigd/engine/runner.py", "        _follow_state_names(run, bench)\n", ""),
    Fault(
        "limits see only the latest sample",
        "rigd/engine/limits.py",
        "for sample in (*tick.earlier, latest):",
        "for sample in (latest,):",
    ),
    Fault(
        "a queued run that is stopped before it moves is used up",
        "rigd/engine/sequencer.py",
        "        if run.over:\n",
        "        if True:\n",
        "drivers",
    ),
    Fault("a restart drops the latches", "rigd/engine/sequencer.py", "self._keep(self.limits.restore(latches))", ""),
    Fault(
        "a `stop` that comes twice ends the next run too",
        "rigd/engine/obey.py",
        "first = self._first_stop(tick, command)",
        "first = None",
    ),
    Fault(
        "a repeated `set` overrides a limit", "rigd/engine/modes.py", "T.AT_REST, P.TRIPPED),", "T.AT_REST, P.IDLE),"
    ),
    Fault(
        "safe takes no notice of gauges",
        "rigd/engine/safety.py",
        "if abs(value - output.safe) <= output.confirm:",
        "if True:",
    ),
    Fault("safe is said of what cannot be seen", "rigd/engine/status.py", " and not state.safety.unseen,", ","),
    Fault(
        "ramps go at twice an output's rate",
        "rigd/engine/outputs.py",
        "1000 * abs(change) / output.rate",
        "500 * abs(change) / output.rate",
    ),
    Fault("the way down skips `after`", "rigd/engine/outputs.py", "delay=stage.after if live else 0", "delay=0"),
    Fault(
        "tolerances are twice as wide",
        "rigd/engine/runner.py",
        "setpoints[band.output]) > band.width:",
        "setpoints[band.output]) > 2 * band.width:",
    ),
    Fault(
        "a run fails only if every specimen does",
        "rigd/engine/sequencer.py",
        "if any(specimen.failed for",
        "if all(specimen.failed for",
    ),
    Fault("a limit with no reading never trips", "rigd/engine/limits.py", 'if limit.then != "warn":', "if False:"),
    Fault(
        "the bench moves against a station that was lost under load",
        "rigd/engine/sequencer.py",
        " or self._unseen_load(tick, out)",
        "",
    ),
    Fault(
        "a pause by hand ends by itself",
        "rigd/engine/obey.py",
        'halt(Trigger.PAUSE, "operator", f"pause',
        'halt(Trigger.PASSING_FAULT, "operator", f"pause',
    ),
)

DRIVERS = (
    Fault("any step of a counter is counted", "drivers/rigd_drivers/counter.py", "elif gain <= most:", "elif True:"),
    Fault(
        "a read-back that differs is passed over",
        "drivers/rigd_drivers/held_value.py",
        "self.differs, self.is_suspect, self.is_unread = raw, False, False",
        "self.differs, self.is_suspect, self.is_unread = None, False, False",
    ),
    Fault(
        "a signal that is out of range counts as a reading",
        "drivers/rigd_drivers/description.py",
        "if low <= raw <= high and raw not in missing",
        "if raw not in missing",
    ),
    Fault(
        "a device that has been away is trusted to hold its set-points",
        "drivers/rigd_drivers/presence.py",
        "        for value in unit.held.values():\n            if value.is_proven:",
        "        for value in ():\n            if value.is_proven:",
        "drivers",
    ),
    Fault(
        "a silent device is not reported",
        "drivers/rigd_drivers/poller.py",
        "if (silence := unit.loss) is not None and self._is_still_asked(unit):",
        "if False:",
        "drivers",
    ),
    Fault(
        "a failed write counts as acknowledged",
        "drivers/rigd_drivers/output_runner.py",
        "write.due, write.error = loop.time() + _WRITE_RETRY, str(error)",
        "write.due, write.error = 0.0, None",
        "drivers",
    ),
    Fault(
        "a device that refuses read-back is taken for lost",
        "drivers/rigd_drivers/read_back.py",
        "if isinstance(error, Unsupported) or not (read_back.has_answered or is_silence):",
        "read_back.has_answered = True\n        if False:",
        "drivers",
    ),
    Fault(
        "heartbeats stop after the first",
        "drivers/rigd_drivers/poller.py",
        "fed.update(self.units)",
        "fed.update(self.units if self._fed_at is None else ())",
        "drivers",
    ),
)

WIRE = (
    Fault(
        "a fault flag after the first is passed over",
        "drivers/rigd_drivers/description.py",
        "for status in self.faults if",
        "for status in self.faults[:1] if",
    ),
    Fault(
        "a flag for the end of a range is passed over",
        "drivers/rigd_drivers/description.py",
        "if slot is not None and found[slot] != 0:",
        "if False:",
    ),
    Fault(
        "reverse reads as forward", "drivers/rigd_drivers/description.py", "raws[index] = 0 - abs(raws[index])", "pass"
    ),
    Fault("an output that is unfit does not trip", "rigd/engine/devices.py", " or self._unfit(tick)", ""),
    Fault(
        "a drive's mode is never wrong",
        "drivers/rigd_drivers/settings.py",
        "elif requirement.allows(raw):",
        "elif True:",
        "drivers",
    ),
    Fault(
        "a drive's mode is not read before it starts",
        "drivers/rigd_drivers/output_runner.py",
        "leaves_safety = write.held.is_safe and not write.has_checked_settings",
        "leaves_safety = False",
        "drivers",
    ),
    Fault(
        "a heartbeat repeats the run word to a drive that has stopped",
        "drivers/rigd_drivers/drive.py",
        "elif await self._may_repeat(register):",
        "else:",
        "drivers",
    ),
    Fault(
        "a drive that has been started is not watched",
        "drivers/rigd_drivers/drive.py",
        "self.watch.begin(steps[-1])",
        "pass",
        "drivers",
    ),
    Fault(
        "a wait takes only the last of its values",
        "drivers/rigd_drivers/drive.py",
        "        if await self._modbus.get(wait.register) in wait.raws:",
        "        if await self._modbus.get(wait.register) == wait.raws[-1]:",
        "drivers",
    ),
    Fault(
        "an echo is taken for an acknowledgement",
        "drivers/rigd_drivers/modbus.py",
        "if line.hears_itself is None and acknowledgement in frame:",
        "if False:",
        "drivers",
    ),
    Fault(
        "dead devices take their turns like live ones",
        "drivers/rigd_drivers/polls.py",
        "        if self._turns.is_troubled:\n            dues",
        "        if False:\n            dues",
        "drivers",
    ),
    Fault(
        "a deaf connection is kept",
        "drivers/rigd_drivers/line.py",
        '        self.port.close()\n        self._note(f"closed',
        '        self._note(f"closed',
        "drivers",
    ),
    Fault(
        "each hang-up is taken for a reboot",
        "drivers/rigd_drivers/openings.py",
        "return self._hang_ups >= _HANG_UPS_IN_A_HABIT",
        "return False",
        "drivers",
    ),
    Fault(
        "a slow gateway is asked again at once",
        "drivers/rigd_drivers/rests.py",
        "            if not own.line_rests:\n                return",
        "            return",
        "drivers",
    ),
    Fault(
        "`on_connect` is sent only once",
        "drivers/rigd_drivers/unit.py",
        "self.needs_greeting, self._greeted = bool(self.device.on_connect), 0",
        "pass",
        "drivers",
    ),
    Fault(
        "a device that is back is not asked who it is",
        "drivers/rigd_drivers/polls.py",
        "            if poll.has_its_own_pace:\n",
        "            if poll.has_its_own_pace and not poll.names_the_device:\n",
        "drivers",
    ),
)

RECORDER = (
    Fault(
        "a lock on the database pauses the run",
        "rigd/daemon/journal.py",
        "self._error is not None and not self._is_locked",
        "self._error is not None",
        "drivers",
    ),
    Fault(
        "a commit that fails is dropped",
        "rigd/daemon/journal.py",
        "self._items[:0], self._waiting = batch.items,",
        "self._items[:0], self._waiting = [],",
        "drivers",
    ),
    Fault(
        "a run's end is announced before it is stored",
        "rigd/daemon/bulletin.py",
        "if self._journal.is_stored(self._end_mark):",
        "if True:",
        "drivers",
    ),
    Fault("the engine's state is not saved", "rigd/store/recorder.py", "if self._keeps_state:", "if False:", "drivers"),
    Fault(
        "every result is stored as passed",
        "rigd/store/recorder.py",
        '"passed": found.passed}',
        '"passed": True}',
        "drivers",
    ),
    Fault(
        "a failed specimen is stored as a survivor",
        "rigd/store/recorder.py",
        '{"failed": specimen.failed,',
        '{"failed": False,',
        "drivers",
    ),
    Fault(
        "a retired specimen goes on gaining hours",
        "rigd/store/recorder.py",
        ", ~schema.specimens.c.retired",
        "",
        "drivers",
    ),
)

PROOF = (
    Fault(
        "a specimen is credited up to now",
        "rigd/engine/proving.py",
        "        if self._survival_only:\n",
        "        if True:\n",
    ),
    Fault(
        "a failure is not counted in the proof",
        "rigd/engine/proving.py",
        "self._credited(station), own.failed,",
        "self._credited(station), own.failed and own.retired,",
    ),
    Fault(
        "`until: proven` ends with no confirming check",
        "rigd/engine/proving.py",
        "needed = self._checks_to_confirm()",
        "needed = []",
    ),
    Fault(
        "the run goes on after a failure too many",
        "rigd/engine/proving.py",
        "in until.channels and failures > allowed:",
        "in until.channels and False:",
    ),
    Fault("the run goes on with no sound specimen", "rigd/engine/proving.py", "and not can_grow and", "and False and"),
    Fault(
        "a confirming check keeps the test's load",
        "rigd/engine/proving.py",
        "run.confirming = [name for name in needed if name not in periodic]",
        "run.confirming = []",
    ),
    Fault(
        "a closing check is waited for though a failure is allowed",
        "rigd/engine/proving.py",
        "later_checks if self._failures >= self._terms.allowed_failures else []",
        "later_checks",
    ),
    Fault(
        "an allowed failure is not paid for",
        "rigd/life/proof.py",
        "return self.life_shown(lives, self.allowed_failures)",
        "return self.life_shown(lives, failures)",
    ),
    Fault(
        "a proof stands with too many failures",
        "rigd/life/proof.py",
        "if failures > self.allowed_failures:",
        "if False:",
    ),
    Fault(
        "the life shown ignores failures",
        "rigd/life/proof.py",
        "shape=self.shape, failures=failures",
        "shape=self.shape, failures=0",
    ),
    Fault(
        "the failed check is credited",
        "rigd/life/proof.py",
        "LastPass(None if before is None else before.life, is_binding=True)",
        "LastPass(life, is_binding=True)",
    ),
    Fault(
        "of two repeated checks, the later pass decides",
        "rigd/life/proof.py",
        "return min(binding,",
        "return max(binding,",
    ),
    Fault(
        "the database's proof credits the failed check",
        "rigd/store/passes.py",
        'rows[0]["check"], all(row["passed"] for row in rows),',
        'rows[0]["check"], rows[0]["check"] in passes or all(row["passed"] for row in rows),',
        "drivers",
    ),
    Fault(
        "the database's proof counts only failed checks",
        "rigd/store/passes.py",
        'return bool(about["failed"])',
        "return False",
        "drivers",
    ),
)

BY_PART = {"engine": ENGINE, "drivers": DRIVERS, "wire": WIRE, "recorder": RECORDER, "proof": PROOF}
