"""The SQLite journal of `serve`: what the monitor was given, and checkpoints of its state."""

import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import msgspec
from msgspec import Struct, field

from railmon.inputs.events.decode import decode_clean, encode_events
from railmon.model.errors import InputError
from railmon.model.events import Event
from railmon.model.settings.serve import ServeSettings
from railmon.model.times import DAY_S

JOURNAL_VERSION = 1
JOURNAL_FILE = "journal.sqlite"
LOCK_FILE = "lock"
LEARNED_MARK = "learned"  # set if the first checkpoint took over what another run had learned
_CHECKSUMS_MARK = "checksums"  # of the checkpoints; the first release wrote none
_APPLICATION_ID = int.from_bytes(b"RLMN")
_SEGMENTS = 8  # retention drops about this share of the journal at a time
_MERGES_PER_S = 50  # past this, the write-ahead log waits for `merge_log`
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
    """What the monitor was given at one time. `seq` is set once it is in the journal."""

    events: list[Event]
    unreadable: int = 0
    faults: dict[str, int] = field(default_factory=dict)
    received_s: float = 0.0
    seq: int = 0


class Checkpoint(NamedTuple):
    seq: int
    made_s: float
    logged_bytes: int


class Journal:
    """Entries in order, with marks (such as a source's cursor) that are committed with them.

    A write is on the disk when it returns. The oldest checkpoint is the state before the oldest
    entry, so whatever retention has left can still be replayed exactly. With no folder, the journal
    is a temporary file. Callers take turns: it has no lock of its own between threads.
    """

    def __init__(self, folder: Path | None, *, writing: bool = True) -> None:
        self.path = folder / JOURNAL_FILE if folder else None
        self.existed = bool(self.path and self.path.is_file())
        self._claim: sqlite3.Connection | None = None
        self._second, self._writes = 0, 0  # by the monotonic clock, and the writes within it
        if folder and writing:
            folder.mkdir(parents=True, exist_ok=True)
            self._claim = _claim(folder)
        elif folder and not self.existed:
            raise InputError(f"{folder}: no journal is here; give the --state folder of `serve`")
        with self._explained():
            self._db = sqlite3.connect(self.path or "", check_same_thread=False)
            self._prepare(writing)

    def close(self) -> None:
        self._db.close()
        if self._claim:
            self._claim.close()

    def append(self, entry: JournalEntry, marks: Mapping[str, bytes]) -> None:
        with self._writing():
            if entry.events or entry.unreadable or entry.faults:
                self._put(entry)
            self._db.executemany("REPLACE INTO marks VALUES (?, ?)", marks.items())

    def set_marks(self, marks: Mapping[str, bytes]) -> None:
        self.append(JournalEntry([]), marks)

    def mark(self, name: str) -> bytes | None:
        with self._explained():
            row = self._db.execute("SELECT value FROM marks WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def last_seq(self) -> int:
        with self._explained():
            row = self._db.execute("SELECT seq FROM sqlite_sequence").fetchone()
        return row[0] if row else 0

    def checkpoints(self) -> list[Checkpoint]:
        """Oldest first."""
        query = "SELECT seq, made_s, logged_bytes FROM checkpoints ORDER BY seq"
        with self._explained():
            return list(map(Checkpoint._make, self._db.execute(query)))

    def state(self, seq: int) -> tuple[bytes, bool]:
        """A checkpoint's state, and whether a checksum proves it whole. Raises if it disproves."""
        with self._explained():
            query = "SELECT CAST(state AS BLOB) FROM checkpoints WHERE seq = ?"
            [state] = self._db.execute(query, (seq,)).fetchone()
            checksum = self._checksums().get(seq)
        if checksum not in (None, crc32(state)):
            raise JournalError(f"{self.path}: the checkpoint after entry {seq} fails its checksum")
        return state, checksum is not None

    def entries(self, after: int) -> Iterator[JournalEntry]:
        query = "SELECT events, unreadable, faults, received_s, seq FROM entries WHERE seq > ?"
        with self._explained(), closing(self._db.execute(f"{query} ORDER BY seq", [after])) as rows:
            for events, unreadable, faults, received_s, seq in rows:
                counts = msgspec.json.decode(faults or b"{}", type=dict[str, int])
                yield JournalEntry(decode_clean(events), unreadable, counts, received_s, seq)

    def save_checkpoint(self, state: bytes, wall_s: float, limits: ServeSettings) -> None:
        """Save the state after the latest entry, and drop what is past retention."""
        with self._writing():
            earlier = self.checkpoints()
            seq, _, logged_bytes = earlier[-1] if earlier else (0, 0, 0)
            query = "SELECT max(seq), total(length(events)) FROM entries WHERE seq > ?"
            latest, added_bytes = self._db.execute(query, (seq,)).fetchone()
            if latest or not earlier:
                row = (latest or 0, wall_s, logged_bytes + int(added_bytes), state)
                self._db.execute("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", row)
                # The one before stays, to fall back on. The one before that may go.
                if len(earlier) > 2 and not _ends_segment(earlier[-3], earlier[-2], limits):
                    self._db.execute("DELETE FROM checkpoints WHERE seq = ?", (earlier[-2].seq,))
            else:
                self._db.execute("UPDATE checkpoints SET state = ? WHERE seq = ?", (state, seq))
            self._drop_old_segments(wall_s, limits)
            self._note_checksum(latest or seq, state)

    def rewrite(
        self, entries: Iterable[JournalEntry], checkpoints_from: int, marks: Iterable[str] = ()
    ) -> None:
        """Replace some entries, and drop these marks and the checkpoints from that entry on."""
        with self._writing():
            for entry in entries:
                self._put(entry)
            self._db.execute("DELETE FROM checkpoints WHERE seq >= ?", (checkpoints_from,))
            self._db.executemany("DELETE FROM marks WHERE name = ?", ([name] for name in marks))

    def check_room(self, size_bytes: int) -> None:
        """Raises JournalError unless this much can be written."""
        for size in (size_bytes, 0):
            self.set_marks({"room": bytes(size)})

    def merge_log(self) -> None:
        """Move SQLite's write-ahead log into the journal's own file, so that a copy of it is whole.

        If a reader or a full disk is in the way, the writes stay safe in that log until next time.
        """
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def copy_to(self, target: Path) -> None:
        """Write a checked copy as one file. It takes the target's place only once it is whole."""
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with closing(sqlite3.connect(draft)) as copy:
                self._db.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                    raise JournalError(f"{self.path}: the journal is damaged: {verdict}")
            draft.replace(target)
        except sqlite3.Error as error:
            raise JournalError(f"cannot copy {self.path} to {target}: {error}") from error
        finally:
            draft.unlink(missing_ok=True)

    def _put(self, entry: JournalEntry) -> None:
        faults = msgspec.json.encode(entry.faults) if entry.faults else None
        events = encode_events(entry.events)
        row = entry.seq or None, entry.received_s, events, entry.unreadable, faults
        written = self._db.execute("REPLACE INTO entries VALUES (?, ?, ?, ?, ?)", row)
        entry.seq = written.lastrowid or 0

    def _checksums(self) -> dict[int, int]:
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(self.mark(_CHECKSUMS_MARK) or b"{}", type=dict[int, int])
        return {}

    def _note_checksum(self, seq: int, state: bytes) -> None:
        known = self._checksums() | {seq: crc32(state)}
        kept = {c.seq: known[c.seq] for c in self.checkpoints() if c.seq in known}
        row = _CHECKSUMS_MARK, msgspec.json.encode(kept)
        self._db.execute("REPLACE INTO marks VALUES (?, ?)", row)

    def _drop_old_segments(self, wall_s: float, limits: ServeSettings) -> None:
        checkpoints = self.checkpoints()
        if len(checkpoints) > 2 and not _ends_segment(checkpoints[-3], checkpoints[-2], limits):
            del checkpoints[-2]  # it is kept only to fall back on
        for seq, made_s, _ in checkpoints[1:]:
            expired = wall_s - made_s > limits.retention_days * DAY_S
            if not expired and self._size_bytes() <= limits.retention_mb * 1e6:
                return
            self._db.execute("DELETE FROM entries WHERE seq <= ?", (seq,))
            self._db.execute("DELETE FROM checkpoints WHERE seq < ?", (seq,))

    def _size_bytes(self) -> int:
        pages = self._pragma("page_count") - self._pragma("freelist_count")
        return pages * self._pragma("page_size")

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _prepare(self, writing: bool) -> None:
        if writing and not self._pragma("schema_version"):
            self._db.executescript(_SCHEMA)
        if self._pragma("application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: this is not a railmon journal")
        if (version := self._pragma("user_version")) > JOURNAL_VERSION:
            raise InputError(
                f"{self.path}: journal version {version} needs a newer railmon; "
                f"this one reads up to version {JOURNAL_VERSION}"
            )
        if writing:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.execute("PRAGMA journal_size_limit = 16000000")
        else:
            # One view throughout, whatever a running `serve` drops.
            self._db.execute("BEGIN")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._explained(), self._db:
            yield
        second = int(time.monotonic())
        self._second, self._writes = second, self._writes + 1 if second == self._second else 1
        if self._writes <= _MERGES_PER_S:
            self.merge_log()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, msgspec.DecodeError) as error:
            raise JournalError(f"{self.path or 'the temporary journal'}: {error}") from error


def _ends_segment(start: Checkpoint, end: Checkpoint, limits: ServeSettings) -> bool:
    span_s, size_bytes = end.made_s - start.made_s, end.logged_bytes - start.logged_bytes
    return (
        span_s * _SEGMENTS >= limits.retention_days * DAY_S
        or size_bytes * _SEGMENTS >= limits.retention_mb * 1e6
    )


def _claim(folder: Path) -> sqlite3.Connection:
    """Hold the folder against a second `serve`. The system lets go when the process dies."""
    try:
        claim = sqlite3.connect(folder / LOCK_FILE, timeout=1, check_same_thread=False)
        claim.execute("PRAGMA journal_mode = OFF")
        claim.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another `railmon serve` is using this folder" if busy else error
        raise InputError(f"{folder}: {cause}") from None
    return claim
