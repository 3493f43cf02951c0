"""Joins one source's decoder to the live monitor, so that both advance or neither does."""

from collections.abc import Callable, Mapping
from threading import Lock

from railmon.inputs.live import Decoded, LiveDecoder
from railmon.inputs.opening.options import ReadOptions
from railmon.streams.serve.live import Arrivals, LiveMonitor, Receipt


class FeedReader:
    """What the decoder remembers is journaled with the events that it gave."""

    def __init__(self, name: str, live: LiveMonitor, options: ReadOptions | None) -> None:
        self._name, self._live, self._options = name, live, options
        self._mark = f"decoder of {name}"
        self._lock = Lock()
        self._decoder: LiveDecoder | None = None
        self._network = live.network

    @property
    def decoder(self) -> LiveDecoder:
        """It is made anew after a reload, and after a failure."""
        live, decoder = self._live, self._decoder
        if not (decoder and decoder.settings is live.settings and self._network is live.network):
            self._network, state = live.network, live.mark(self._mark)
            decoder = self._decoder = LiveDecoder(live.network, live.settings, self._options, state)
        return decoder

    def take(
        self, decode: Callable[[LiveDecoder], Decoded], marks: Mapping[str, bytes] | None = None
    ) -> Receipt:
        with self._lock:
            decoder = self.decoder
            before, self._decoder = decoder.save(), None  # or it would take this news for old
            arrivals = Arrivals(*decode(decoder))
            own = {} if (state := decoder.save()) is before else {self._mark: state}
            receipt = self._live.take(arrivals, {**(marks or {}), **own}, self._name)
            self._decoder = decoder
            return receipt
