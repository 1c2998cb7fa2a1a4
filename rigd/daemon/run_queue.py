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
        self._journal.add([Dequeued(number)])
        return f"entry {number}, {_describe(self._entries.pop(number))}"

    def turn(self, run: int) -> Command | None:
        """An entry that no longer fits the bench holds up the queue, until it is taken out."""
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
        return Command(
            "turn", None, entry.operator, run, profile, entry.specimens, text=_describe(entry), entry=entry.number
        )

    def shown(self) -> list[dict[str, Any]]:
        return [
            {"entry": number, "profile": entry.profile, "parameters": entry.parameters, "specimens": entry.specimens}
            | {"operator": entry.operator, "problem": self._problems.get(number)}
            for number, entry in self._entries.items()
        ]


def _describe(entry: Queued) -> str:
    parameters = ", ".join(f"{name} = {value}" for name, value in entry.parameters.items())
    return entry.profile + f" ({parameters})" * bool(parameters)
