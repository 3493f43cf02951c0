"""The SQLite journal of `serve`: what the monitor was given, and checkpoints of its state."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct, field

from railmon.inputs.events.decode import decode_clean, encode_events
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.settings.serve import ServeSettings
from railmon.model.times import DAY_S

JOURNAL_VERSION = 1
JOURNAL_FILE = "journal.sqlite"
LEARNED_MARK = "learned"  # set if the first checkpoint took over what another run had learned
_APPLICATION_ID = int.from_bytes(b"RLMN")
_SEGMENTS = 8  # retention drops about this share of the journal at a time
_SCHEMA = f"""
BEGIN;
CREATE TABLE entries (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    received_s REAL NOT NULL,
    events BLOB NOT NULL,           -- JSON Lines
    unreadable INTEGER NOT NULL,
    faults BLOB                     -- a JSON object of counts
);
CREATE TABLE checkpoints (
    seq INTEGER PRIMARY KEY,        -- the last entry that the state reflects
    made_s REAL NOT NULL,
    logged_bytes INTEGER NOT NULL,  -- of all entries so far, those since dropped included
    state BLOB NOT NULL
);
CREATE TABLE marks (name TEXT PRIMARY KEY, value BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {JOURNAL_VERSION};
COMMIT;
"""


class JournalError(OSError):
    """The journal could not be read or written, as on a full disk."""


class JournalEntry(Struct):
    """What the monitor was given at one time."""

    events: list[Event]
    unreadable: int = 0
    faults: dict[str, int] = field(default_factory=dict)


class Checkpoint(Struct):
    seq: int
    state: bytes


class Journal:
    """Entries in order, with marks (such as a source's cursor) that are committed with them.

    A write is on the disk when it returns. The oldest checkpoint is the state before the oldest
    entry, so whatever retention has left can still be replayed exactly. With no folder, the journal
    is a temporary file. Callers take turns: it has no lock of its own between threads.
    """

    def __init__(self, folder: Path | None, *, writing: bool = True) -> None:
        self._path = folder / JOURNAL_FILE if folder else None
        self._claim: sqlite3.Connection | None = None
        if folder and writing:
            folder.mkdir(parents=True, exist_ok=True)
            self._claim = _claim(folder)
        elif self._path and not self._path.is_file():
            raise InputError(f"{folder}: no journal is here; give the --state folder of `serve`")
        with self._explained():
            self._db = sqlite3.connect(self._path or "", check_same_thread=False)
            self._prepare(writing)

    def close(self) -> None:
        self._db.close()
        if self._claim:
            self._claim.close()

    def append(self, entry: JournalEntry, marks: Mapping[str, bytes], wall_s: float) -> None:
        faults = msgspec.json.encode(entry.faults) if entry.faults else None
        with self._explained(), self._db:
            if entry.events or entry.unreadable or faults:
                self._db.execute(
                    "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?)",
                    (wall_s, encode_events(entry.events), entry.unreadable, faults),
                )
            self._db.executemany("REPLACE INTO marks VALUES (?, ?)", marks.items())

    def mark(self, name: str) -> bytes | None:
        with self._explained():
            row = self._db.execute("SELECT value FROM marks WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def checkpoint(self, *, oldest: bool = False) -> Checkpoint | None:
        query = (
            f"SELECT seq, state FROM checkpoints ORDER BY seq {'' if oldest else 'DESC'} LIMIT 1"
        )
        with self._explained():
            row = self._db.execute(query).fetchone()
        return Checkpoint(*row) if row else None

    def entries(self, after: int) -> Iterator[JournalEntry]:
        query = "SELECT events, unreadable, faults FROM entries WHERE seq > ? ORDER BY seq"
        with self._explained(), closing(self._db.execute(query, (after,))) as rows:
            for events, unreadable, faults in rows:
                counts = msgspec.json.decode(faults or b"{}", type=dict[str, int])
                yield JournalEntry(decode_clean(events), unreadable, counts)

    def save_checkpoint(self, state: bytes, wall_s: float, limits: ServeSettings) -> None:
        """Save the state after the latest entry, and drop what is past retention."""
        with self._explained(), self._db:
            earlier = self._checkpoints()
            seq, _, logged_bytes = earlier[-1] if earlier else (0, 0, 0)
            query = "SELECT max(seq), total(length(events)) FROM entries WHERE seq > ?"
            latest, added_bytes = self._db.execute(query, (seq,)).fetchone()
            if latest or not earlier:
                row = (latest or 0, wall_s, logged_bytes + int(added_bytes), state)
                self._db.execute("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", row)
                if len(earlier) > 1 and not _ends_segment(earlier[-2], earlier[-1], limits):
                    self._db.execute("DELETE FROM checkpoints WHERE seq = ?", (seq,))
            else:
                self._db.execute("UPDATE checkpoints SET state = ? WHERE seq = ?", (state, seq))
            self._drop_old_segments(wall_s, limits)

    def _drop_old_segments(self, wall_s: float, limits: ServeSettings) -> None:
        for seq, made_s, _ in self._checkpoints()[1:]:
            expired = wall_s - made_s > limits.retention_days * DAY_S
            if not expired and self._size_bytes() <= limits.retention_mb * 1e6:
                return
            self._db.execute("DELETE FROM entries WHERE seq <= ?", (seq,))
            self._db.execute("DELETE FROM checkpoints WHERE seq < ?", (seq,))

    def _checkpoints(self) -> list[tuple[int, float, int]]:
        query = "SELECT seq, made_s, logged_bytes FROM checkpoints ORDER BY seq"
        return self._db.execute(query).fetchall()

    def _size_bytes(self) -> int:
        pages = self._pragma("page_count") - self._pragma("freelist_count")
        return pages * self._pragma("page_size")

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _prepare(self, writing: bool) -> None:
        if writing and not self._pragma("schema_version"):
            self._db.executescript(_SCHEMA)
        if self._pragma("application_id") != _APPLICATION_ID:
            raise InputError(f"{self._path}: this is not a railmon journal")
        if (version := self._pragma("user_version")) > JOURNAL_VERSION:
            raise InputError(
                f"{self._path}: journal version {version} needs a newer railmon; "
                f"this one reads up to version {JOURNAL_VERSION}"
            )
        if writing:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA journal_size_limit = 16000000")
        else:
            self._db.execute("BEGIN")  # one view throughout, whatever a running `serve` drops

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise JournalError(f"{self._path or 'the temporary journal'}: {error}") from error


def _ends_segment(
    start: tuple[int, float, int], end: tuple[int, float, int], limits: ServeSettings
) -> bool:
    span_s, size_bytes = end[1] - start[1], end[2] - start[2]
    return (
        span_s * _SEGMENTS >= limits.retention_days * DAY_S
        or size_bytes * _SEGMENTS >= limits.retention_mb * 1e6
    )


def _claim(folder: Path) -> sqlite3.Connection:
    """Hold the folder against a second `serve`. The system lets go when the process dies."""
    try:
        claim = sqlite3.connect(folder / "lock", timeout=1, check_same_thread=False)
        claim.execute("PRAGMA journal_mode = OFF")
        claim.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another `railmon serve` is using this folder" if busy else error
        raise InputError(f"{folder}: {cause}") from None
    return claim
