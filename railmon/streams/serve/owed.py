"""Keeps what `serve` owes to its receivers in the journal."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import RLock

from railmon.delivery.notifier import Notifier
from railmon.delivery.retry_queue import DeliveryStats
from railmon.model.alerts import Alert
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from railmon.model.snapshot import Record
from railmon.model.times import moment
from railmon.streams.serve.journal import Journal, JournalError

log = logging.getLogger(__name__)

_STATE_MARK, _SEQ_MARK = "owed", "owed up to entry"


class Owed:
    """The notifier, saved with the number of the last entry whose records it has taken.

    After a kill, later entries are run again and their records are taken then. So it must be saved
    before each checkpoint. Callers hold `lock`, which guards the journal, except to `close`.
    """

    def __init__(
        self, settings: Settings, journal: Journal, lock: RLock, wall_clock: Callable[[], float]
    ) -> None:
        self._journal, self._lock, self._wall_clock = journal, lock, wall_clock
        self._settings = settings
        self.stats = DeliveryStats()
        self.notifier = Notifier(settings)  # refuses a bad address before anything is changed
        self.notifier.stop()
        self._seq, self._saved_revision = 0, -1
        self._on_record = False  # the first release kept no record of what it had sent

    def open(self) -> None:
        """Start sending. With nothing saved, whatever ran the journal's entries also sent them."""
        seq = self._journal.mark(_SEQ_MARK)
        self._seq = int(seq) if seq and seq.isdigit() else self._journal.last_seq()
        self._on_record = bool(seq)
        try:
            self.notifier = self._notifier(self._settings, self._journal.mark(_STATE_MARK))
        except InputError as error:
            log.error("%s; what still fires will be sent again", error)
            self.notifier = self._notifier(self._settings, None)
        latest = max(self._journal.checkpoints(), default=None)
        if self.notifier.enabled and not self._on_record and latest and latest.seq < self._seq:
            log.warning(
                "the last run was killed, and kept no record of what it had sent; an alert that it "
                "sent after %s UTC, and that is not sent again now, must be closed by hand",
                f"{moment(latest.made_s):%Y-%m-%d %H:%M}",
            )

    def reload(self, settings: Settings) -> None:
        """Change receivers. If the settings are bad, it raises and nothing has changed."""
        if settings.delivery != self._settings.delivery:
            Notifier(settings).stop()
            self.notifier.stop()
            self.notifier = self._notifier(settings, self.notifier.save())
            self._settings, self._saved_revision = settings, -1
        self.notifier.language = settings.display.language

    def submit(self, seq: int, records: Sequence[Record]) -> None:
        if seq > self._seq:
            self.notifier.submit(records)
            self._seq = seq
        elif self.notifier.enabled and not self._on_record:
            # Entries that are run again may end an alert that they did not end when it was sent.
            ends = [r for r in records if isinstance(r, Alert) and r.state == "resolved"]
            self.notifier.submit(ends)

    def save(self) -> None:
        revision = self.notifier.revision
        if self.notifier.enabled and revision != self._saved_revision:
            marks = {_STATE_MARK: self.notifier.save(), _SEQ_MARK: str(self._seq).encode()}
            self._journal.set_marks(marks)
            self._saved_revision, self._on_record = revision, True

    def close(self) -> None:
        self.notifier.close(kept=self._journal.path is not None)

    def _notifier(self, settings: Settings, state: bytes | None) -> Notifier:
        return Notifier(settings, state, self.stats, self._save_now, self._wall_clock)

    def _save_now(self) -> None:
        """A failure is left to the next `save`, which reports it."""
        with self._lock, suppress(JournalError):
            self.save()
