"""`rigd safe`: from a person, or as the clean-up that systemd runs whenever the service has ended."""

import asyncio
import os
from pathlib import Path

from rigd.cli.terminal import notice, on_signals, say
from rigd.config.bench import Bench
from rigd.config.bench_file import load_bench
from rigd.daemon.claim import claimed_if_free, is_served, served
from rigd.daemon.safe import make_safe
from rigd.daemon.service_note import read_note, write_note
from rigd.errors import BadInput, RigdError


def run_safe(bench_file: str, db: Path | None) -> None:
    # systemd sets this only for a unit's stop commands, so units of every release are told from a person.
    if "SERVICE_RESULT" in os.environ:
        _clean_up(bench_file, db)
    elif _is_rehearsal():
        say("RIGD_SIMULATE is set, so nothing was written to any device. Unset it to take a real bench safe.")
    else:
        _on_request(_load(bench_file, db), db)


def _on_request(bench: Bench, db: Path | None) -> None:
    _take_safe(bench, db)
    if is_served(bench):
        raise RigdError(f"the safe values are written, but {served(bench)} and may move it again. Use `rigd pause`.")
    say(f"{bench.name} is safe.")


def _clean_up(bench_file: str, db: Path | None) -> None:
    bench = _driven(bench_file, db)
    if bench is None:
        say("This service was driving no real bench, so nothing was written.")
        return
    with claimed_if_free(bench) as is_ours:
        if is_ours:
            _take_safe(bench, db)
            say(f"{bench.name} is safe.")
        elif _has_daemon_left():
            _on_request(bench, db)
        else:
            say(f"Nothing was written, since {served(bench)}.")
        write_note(bench_file, None)


def _driven(bench_file: str, db: Path | None) -> Bench | None:
    if (note := read_note(bench_file)) is not None:
        return note.driven
    # The daemon was of the first release, or could not write. In doubt, the bench goes safe.
    was_refused = os.environ.get("EXIT_STATUS") == str(BadInput.exit_status)
    if was_refused or _is_rehearsal():
        return None
    return _load(bench_file, db)


def _has_daemon_left() -> bool:
    """A daemon that is stuck in the kernel outlives SIGKILL, and keeps its claim."""
    pid = os.environ.get("MAINPID", "")
    return pid.isdecimal() and Path("/proc", pid).exists()


def _is_rehearsal() -> bool:
    """Not an option of the command, since a mistyped value must not keep a bench from going safe."""
    return os.environ.get("RIGD_SIMULATE", "").strip().lower() in ("1", "true", "t", "yes", "y", "on")


def _load(bench_file: str, db: Path | None) -> Bench:
    try:
        return load_bench(bench_file)
    except BadInput as error:
        if db is None or not db.is_file():
            raise
        from rigd.store.database import explained, open_for_reading
        from rigd.store.recovery import saved_bench

        notice(f"warning: {error}")
        with explained(db), open_for_reading(db).connect() as connection:
            bench = saved_bench(connection)
        notice(f"Using {bench.source.name} instead.")
        return bench


def _proofs(db: Path | None) -> list[str]:
    if db is None or not db.is_file():
        return []
    from rigd.store.database import explained, open_for_reading
    from rigd.store.recovery import saved_proofs

    try:
        with explained(db), open_for_reading(db).connect() as connection:
            return saved_proofs(connection)
    except RigdError as error:
        notice(f"warning: {error}")
        return []


def _take_safe(bench: Bench, db: Path | None) -> None:
    async def main() -> str | None:
        on_signals()  # none may cut this short
        return await make_safe(bench, bench.links.values(), bench.devices, lambda: _proofs(db))

    notice(f"Taking {bench.name} safe, and waiting up to {bench.safe_within / 1000:g} s to see it so.")
    if (alarm := asyncio.run(main())) is not None:
        raise RigdError(f"{alarm}. Use the emergency stop.")
