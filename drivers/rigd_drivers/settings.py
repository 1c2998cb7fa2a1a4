"""Whether a device is set as its points need it to be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rigd_drivers.description import Device, Requirement
from rigd_drivers.readings import DeviceError, Quality, Read, Unsupported

_TRIES_IF_IGNORED = 2
# Each read that is ignored costs the device a timeout and a rest, in which its watchdog is not fed.
_PAUSE_IF_IGNORED, _PAUSE_IF_GIVEN_UP = 3.0, 60.0
_LONGEST_UNTOLD = 15.0  # s, for which a device may be too busy or troubled to tell a setting


@dataclass(eq=False)
class Setting:
    requirement: Requirement
    is_known: bool = False  # since the last connection
    has_answered: bool = False
    is_busy: bool = False  # that was its last reply, and it has never given another
    ignored: int = 0  # times, before it ever answered
    is_owed_a_try: bool = False  # it is given up, but the device has been away since, and may be another
    untold_since: float | None = None  # while the device is busy or in trouble
    was_right: bool = False  # when it was last told
    is_in_question: bool = False  # one reply has said otherwise since, and one must not end a test
    problem: str | None = None
    said: str | None = None  # the last notice

    @property
    def is_given_up(self) -> bool:
        return not self.has_answered and self.ignored >= _TRIES_IF_IGNORED

    @property
    def is_pressing(self) -> bool:
        """It has never been told, and the asking is not over."""
        return self.has_no_reply and (self.is_owed_a_try or not self.is_given_up)

    @property
    def has_no_reply(self) -> bool:
        return not (self.has_answered or self.is_busy)

    @property
    def allows_use(self) -> bool:
        return self.is_known and self.problem is None

    def note_answer(self) -> None:
        self.has_answered = True
        self.is_owed_a_try = self.is_busy = False
        self.untold_since = None


class Settings:
    def __init__(self, device: Device, report: Callable[[str, str], None]) -> None:
        """`report` takes an event's kind and its message."""
        self.all = [Setting(requirement) for requirement in device.requirements]
        self._device = device.name
        self._report = report
        self._ignored_at = -math.inf

    def forget(self) -> None:
        """It may be another device now, or one that has been set anew."""
        for setting in self.all:
            setting.is_known = setting.is_given_up
            setting.untold_since = None

    def note_absence(self) -> None:
        for setting in self.all:
            setting.is_owed_a_try = setting.is_given_up

    def may_ask(self, setting: Setting, now: float) -> bool:
        """Once the device has ignored one, those that it has never told are asked for seldom, and in rotation."""
        if not setting.has_no_reply:
            return True
        untold = [other for other in self.all if other.has_no_reply]
        pressing = [other for other in untold if other.is_pressing]
        pause = _PAUSE_IF_IGNORED if pressing else _PAUSE_IF_GIVEN_UP
        queue = pressing or untold
        is_next = setting in queue and setting.ignored == min(other.ignored for other in queue)
        return is_next and now >= self._ignored_at + pause

    def of_inputs(self, names: Sequence[str]) -> list[Setting]:
        return [setting for setting in self.all if setting.requirement.inputs.intersection(names)]

    def of_output(self, name: str) -> list[Setting]:
        return [setting for setting in self.all if name in setting.requirement.outputs]

    @property
    def problem(self) -> str | None:
        return next((setting.problem for setting in self.all if setting.problem), None)

    @property
    def all_allow_use(self) -> bool:
        return all(setting.allows_use for setting in self.all)

    @property
    def standing_notices(self) -> list[str]:
        return [setting.said for setting in self.all if setting.said]

    def problem_of(self, output: str) -> str | None:
        return next((setting.problem for setting in self.of_output(output) if setting.problem), None)

    def why_awaited(self, setting: Setting) -> str:
        return f"device {self._device} has not told its {setting.requirement.name} yet"

    def why_unready(self, output: str) -> str | None:
        """A device that ignores a setting, or is too busy to tell it, takes some seconds over each."""
        has_ignored_one = self._ignored_at > -math.inf
        for setting in self.of_output(output):
            if (has_ignored_one and setting.is_pressing) or (setting.is_busy and not setting.is_known):
                return self.why_awaited(setting)
        return None

    def why_missing(self, inputs: Sequence[str]) -> str | None:
        unfit = (setting for setting in self.of_inputs(inputs) if not setting.allows_use)
        return next((setting.problem or self.why_awaited(setting) for setting in unfit), None)

    def masked(self, read: Read) -> Read:
        """Without the readings whose meaning is not known."""
        unfit = {name for setting in self.all if not setting.allows_use for name in setting.requirement.inputs}
        if unfit.isdisjoint(read.names):
            return read
        return read._replace(
            values=[None if name in unfit else value for name, value in zip(read.names, read.values, strict=True)],
            qualities=[
                Quality.FAULT if name in unfit else q for name, q in zip(read.names, read.qualities, strict=True)
            ],
            beyond={name: beyond for name, beyond in read.beyond.items() if name not in unfit},
        )

    def note_read(self, setting: Setting, raw: float) -> None:
        requirement = setting.requirement
        point = requirement.group.inputs[0]
        is_told = point.judge(raw) is Quality.GOOD
        setting.note_answer()
        if not _is_settled(setting, is_told and requirement.allows(raw)):
            return
        if not is_told:
            self._not_told(setting, f"{point.slot} reads {raw:g}")
        elif requirement.allows(raw):
            self._conclude(setting, None, None)
        else:
            wanted = " or ".join(map(requirement.show, requirement.allowed))
            problem = f"{requirement.name} is {requirement.show(raw)} on device {self._device}, and must be {wanted}"
            problem += _meaning(requirement)
            self._conclude(setting, problem, problem)

    def note_error(self, setting: Setting, error: DeviceError, now: float, is_there: bool) -> bool:
        """Whether that settles it. `is_there` says that the device has been answering other requests."""
        is_refused = isinstance(error, Unsupported) or (error.quality is Quality.REFUSED and not setting.was_right)
        if is_refused:
            setting.note_answer()
            if not _is_settled(setting, is_right=False):
                return True
        elif setting.has_answered or error.quality is Quality.BUSY:
            setting.is_busy = not setting.has_answered
            if not _has_long_been_untold(setting, now):
                return False
            setting.was_right = setting.is_in_question = setting.is_owed_a_try = False
        else:
            is_ignored = is_there and error.quality in (Quality.TIMEOUT, Quality.GARBLED)
            if not is_ignored:
                return False
            setting.ignored += 1
            setting.is_owed_a_try = setting.is_busy = False
            setting.untold_since = None
            self._ignored_at = now
            if not setting.is_given_up:
                return False
        self._not_told(setting, str(error))
        return True

    def _not_told(self, setting: Setting, why: str) -> None:
        requirement = setting.requirement
        untold = f"device {self._device} does not tell its {requirement.name} ({why})"
        wanted = " or ".join(map(requirement.show, requirement.allowed)) + _meaning(requirement)
        if requirement.is_assumed and setting.problem is None:
            self._conclude(setting, None, f"{untold}, so rigd takes it to be {wanted}")
        elif requirement.is_assumed:
            setting.is_known = True  # a mismatch that it has told stands until it tells otherwise
        else:
            problem = f"{untold}. It must be {wanted}. If you know that it is, say `assume: [{requirement.name}]`"
            self._conclude(setting, problem, problem)

    def _conclude(self, setting: Setting, problem: str | None, notice: str | None) -> None:
        if notice is not None and notice != setting.said:
            self._report("device_setting", notice)
        setting.is_known, setting.problem, setting.said = True, problem, notice


def _is_settled(setting: Setting, is_right: bool) -> bool:
    setting.is_in_question = setting.was_right and not is_right and not setting.is_in_question
    setting.was_right = is_right or setting.is_in_question
    return not setting.is_in_question


def _has_long_been_untold(setting: Setting, now: float) -> bool:
    if setting.untold_since is None:
        setting.untold_since = now
    return now - setting.untold_since >= _LONGEST_UNTOLD


def _meaning(requirement: Requirement) -> str:
    return f": {requirement.means}" if requirement.means else ""
