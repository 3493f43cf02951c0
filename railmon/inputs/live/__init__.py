"""Feeds that keep coming, in any format: as payloads, from a growing file or down a pipe."""

from railmon.inputs.live.decoder import Decoded, LiveDecoder
from railmon.inputs.live.streams import Stream, read_pipe

__all__ = ["Decoded", "LiveDecoder", "Stream", "read_pipe"]
