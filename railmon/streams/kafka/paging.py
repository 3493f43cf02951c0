"""Delivers a job's alerts, and keeps what is owed to the receivers in the checkpoint table."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from railmon.delivery.notifier import Notifier
from railmon.delivery.retry_queue import DeliveryStats
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot
from railmon.streams.kafka.checkpoints import Checkpoint, Checkpoints

_LOOK_S = 0.1  # a kill within this time of a delivery repeats it
_SAVES_PER_ENTRY = 2**20


def owed_name(job_name: str) -> str:
    return f"owed-{job_name}"


class Paging:
    """Outlives its job, so that deliveries go on while the broker is away.

    `position` is the last ledger entry whose records have been handed to the receivers' queues.
    It is stored as a checkpoint's `offset`. A checkpoint's `position` only numbers the saves.
    """

    def __init__(self, settings: Settings, stats: DeliveryStats, store: Checkpoints) -> None:
        latest = store.latest
        self._notifier = Notifier(settings, latest.stage if latest else None, stats)
        self._store = store
        self._serial, self.position = (latest.position, latest.offset) if latest else (-1, -1)
        self._saved_revision = self._notifier.revision
        self._saving = asyncio.Lock()

    @property
    def enabled(self) -> bool:
        return self._notifier.enabled

    def resume_with(self, store: Checkpoints) -> bool:
        """Carry on with the same job's rows, unless another worker has written them since."""
        if store.latest and store.latest.position > self._serial:
            return False
        self._store, self._saved_revision = store, -1
        return True

    def submit(self, records: Sequence[Record], position: int) -> None:
        """Take the records up to a ledger position. Work that is done again pages nobody."""
        if position > self.position:
            self._notifier.submit(records)
            self.position = position

    def submit_ends(self, records: Sequence[Record]) -> None:
        """Take records that belong to no ledger entry."""
        self._notifier.submit(records)

    def sync(self, snapshot: Snapshot) -> None:
        """Follow acknowledgements and shelves, and end what no longer stands."""
        self._notifier.sync(snapshot.alerts, snapshot.advice)

    async def save(self) -> None:
        """Return once Kafka holds all that is owed."""
        async with self._saving:
            revision = self._notifier.revision
            if not self.enabled or revision == self._saved_revision:
                return
            # Of two rivals' saves, the one that has got further in the ledger counts.
            self._serial = max(self._serial + 1, self.position * _SAVES_PER_ENTRY)
            await self._store.save(Checkpoint(self._serial, self.position, self._notifier.save()))
            self._saved_revision = revision

    async def keep_saving(self, settled: Callable[[], Awaitable[None]]) -> None:
        while self.enabled:
            await asyncio.sleep(_LOOK_S)
            await settled()
            await self.save()

    async def finish(self) -> None:
        """Deliver what can be, and leave the rest to whichever worker comes next."""
        await asyncio.to_thread(self._notifier.close, kept=True)
        await self.save()

    def stop(self) -> None:
        self._notifier.stop()
