"""Runs that wait for their turn. Each keeps the text of its profile as it was when it was queued."""

from dataclasses import replace
from typing import Any

from rigd.config.bench import Bench
from rigd.config.profile_file import read_profile
from rigd.config.source import Source
from rigd.config.stations import stations_in_use
from rigd.daemon.journal import Journal
from rigd.engine.commands import Command
from rigd.errors import RigdError
from rigd.store.batch import Dequeued, Queued

MOST_ENTRIES = 100


class RunQueue:
    def __init__(self, bench: Bench, journal: Journal, entries: list[Queued], last_number: int) -> None:
        self._bench = bench
        self._journal = journal
        self._entries = {entry.number: entry for entry in entries}
        self._last_number = last_number
        self._problems: dict[int, str] = {}

    def add(self, command: Command, parameters: dict[str, str | int | float]) -> Command:
        if len(self._entries) >= MOST_ENTRIES:
            raise RigdError(f"the queue takes {MOST_ENTRIES} runs at most")
        assert command.profile is not None
        profile, number = command.profile, self._last_number + 1
        entry = Queued(
            number, profile.name, profile.source.text, profile.files, parameters, command.specimens, command.operator
        )
        self._entries[number], self._last_number = entry, number
        self._journal.add([entry])
        return replace(command, entry=number, text=f"entry {number}, {_describe(entry)}", profile=None)

    def remove(self, number: int) -> str:
        if number not in self._entries:
            raise RigdError(f"the queue has no entry {number}")
        text = f"entry {number}, {_describe(self._entries[number])}"
        self.discard(number)
        return text

    def discard(self, number: int) -> None:
        if self._entries.pop(number, None) is not None:
            self._journal.add([Dequeued(number)])

    def prompt(self) -> str | None:
        """What the operator is to do for the first entry."""
        entry = next(iter(self._entries.values()), None)
        if entry is None:
            return None
        names = ", ".join(f"{name} at {station}" for station, name in entry.specimens.items() if name)
        return f"fit {names or 'the specimens'} for {_describe(entry)}, then resume"

    def turn(self, run: int) -> Command | None:
        """An entry keeps its place until its run moves. One that no longer fits the bench holds up the queue."""
        entry = next(iter(self._entries.values()), None)
        if entry is None or entry.number in self._problems:
            return None
        try:
            source = Source(f"the profile of entry {entry.number}", entry.text)
            profile = read_profile(source, self._bench, entry.parameters, entry.files)
            stations_in_use(self._bench, {}, list(entry.specimens))
        except RigdError as error:
            self._problems[entry.number] = str(error)
            return None
        text = self.prompt() or ""
        return Command("turn", None, entry.operator, run, profile, entry.specimens, text=text, entry=entry.number)

    def shown(self, at_its_turn: int | None) -> list[dict[str, Any]]:
        return [
            {"entry": number, "profile": entry.profile, "parameters": entry.parameters, "specimens": entry.specimens}
            | {"operator": entry.operator, "problem": self._problems.get(number)}
            for number, entry in self._entries.items()
            if number != at_its_turn
        ]


def _describe(entry: Queued) -> str:
    parameters = ", ".join(f"{name} = {value}" for name, value in entry.parameters.items())
    return entry.profile + f" ({parameters})" * bool(parameters)
