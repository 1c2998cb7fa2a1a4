"""Opens a database: for its one writer, or for any number of readers."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import filelock
import sqlalchemy as sa

from rigd.errors import BadInput, RigdError

REVISIONS = ("0001",)  # oldest first
_APPLICATION_ID = int.from_bytes(b"rigd", "big")
_WAL_BYTES_KEPT = 8 * 1024 * 1024


def _engine(uri: str, pool: type[sa.Pool]) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False, timeout=5)

    engine = sa.create_engine("sqlite://", creator=connect, poolclass=pool)
    # sqlite3 begins no transaction of its own for a SELECT or a CREATE.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    return engine


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        cause = getattr(error, "orig", error)
        if "not a database" in str(cause):
            raise BadInput(f"{path} is not a rigd database") from error
        raise RigdError(f"{path}: {cause}") from error


def _revision(connection: sa.Connection, path: Path) -> str | None:
    """None for a file that is still empty."""
    if not connection.exec_driver_sql("SELECT count(*) FROM sqlite_master").scalar():
        return None
    if connection.exec_driver_sql("PRAGMA application_id").scalar() != _APPLICATION_ID:
        raise BadInput(f"{path} is another program's database, not rigd's")
    revision = str(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar())
    if revision not in REVISIONS:
        raise RigdError(f"{path} was written by a newer rigd (format {revision}). Upgrade rigd to open it.")
    return revision


def open_for_reading(path: Path) -> sa.Engine:
    """Each `connect` is one short snapshot, so a reader never keeps the writer's WAL from shrinking."""
    if not path.is_file():
        raise BadInput(f"there is no database at {path.resolve()}")
    uri = path.resolve().as_uri() + "?mode=ro"
    with explained(path):
        try:
            engine = _checked(_engine(uri, sa.NullPool), path)
        except sa.exc.OperationalError:
            if Path(f"{path.resolve()}-wal").exists():
                raise
            # In a read-only folder SQLite cannot make its side files. With no WAL, nobody is writing.
            engine = _checked(_engine(uri + "&immutable=1", sa.NullPool), path)
    return engine


def reading(path: Path) -> Callable[[], AbstractContextManager[sa.Connection]]:
    """Gives a way to take snapshots, whose errors name the file."""
    engine = open_for_reading(path)

    @contextmanager
    def snapshot() -> Iterator[sa.Connection]:
        with explained(path), engine.connect() as connection:
            yield connection

    return snapshot


def _checked(engine: sa.Engine, path: Path) -> sa.Engine:
    with engine.connect() as connection:
        if _revision(connection, path) is None:
            raise BadInput(f"{path} is empty: nothing has been logged to it")
    return engine


@contextmanager
def open_for_writing(path: Path) -> Iterator[sa.Connection]:
    """One connection does all writing and checkpointing: with two, older SQLite can corrupt the WAL."""
    if path.is_dir():
        raise BadInput(f"{path} is a folder. --db names a file, such as {path / 'rig.db'}.")
    if not path.parent.is_dir():
        raise BadInput(f"cannot create {path}: the folder {path.parent} does not exist")
    lock = filelock.FileLock(f"{path.resolve()}.lock", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise RigdError(
            f"another rigd is writing to {path}, and only one may. Stop that daemon, or use another --db."
        ) from None
    except OSError as error:
        raise RigdError(f"cannot write beside {path}: {error.strerror}") from error
    engine = _engine(path.resolve().as_uri(), sa.StaticPool)
    try:
        with explained(path), engine.connect() as connection:
            _prepare(connection, path)
            yield connection
    finally:
        engine.dispose()
        lock.release()


def _prepare(connection: sa.Connection, path: Path) -> None:
    with connection.begin():
        revision = _revision(connection, path)
    pragmas = ("page_size=8192", "journal_mode=WAL", "synchronous=FULL", f"journal_size_limit={_WAL_BYTES_KEPT}")
    raw = connection.connection.driver_connection
    assert raw is not None
    for pragma in (*pragmas, "foreign_keys=ON"):
        raw.execute(f"PRAGMA {pragma}")
    if revision != REVISIONS[-1]:
        # Imported here, since it is large and seldom needed.
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with connection.begin():
            connection.exec_driver_sql(f"PRAGMA application_id={_APPLICATION_ID}")
            command.upgrade(config, "head")
