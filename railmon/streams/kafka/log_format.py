"""A worker's log: one JSON object a line, on standard error."""

import json
import logging
import re
import threading
from collections.abc import Iterator
from functools import lru_cache
from itertools import count

from railmon.model.times import moment

# The libraries report each retry of each connection. The worker says it once, in its own words.
_LIBRARY_LEVELS = {
    "aiokafka": logging.CRITICAL,
    "kafka": logging.CRITICAL,
    "faust": logging.ERROR,
    "mode": logging.ERROR,
}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": moment(record.created).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, ensure_ascii=False)


@lru_cache(1000)
def _times_said(remark: str) -> Iterator[int]:
    return count()


def _is_no_repeat(record: logging.LogRecord) -> bool:
    """A reader's remark on a table's columns, say, would come again at each offset."""
    if not record.name.startswith("railmon.inputs"):
        return True
    return not next(_times_said(re.sub(r"\d+", "", record.getMessage())))


def _log_thread_error(error: threading.ExceptHookArgs) -> None:
    logging.getLogger(__name__).warning("a thread ended on an error", exc_info=error.exc_value)


def quieten_libraries() -> None:
    for name, level in _LIBRARY_LEVELS.items():
        logging.getLogger(name).setLevel(level)


def log_as_json() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    handler.addFilter(_is_no_repeat)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    threading.excepthook = _log_thread_error
    logging.getLogger("railmon").setLevel(logging.INFO)
