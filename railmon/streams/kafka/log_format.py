"""A worker's log: one JSON object a line, on standard error."""

import json
import logging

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


def quieten_libraries() -> None:
    for name, level in _LIBRARY_LEVELS.items():
        logging.getLogger(name).setLevel(level)


def log_as_json() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("railmon").setLevel(logging.INFO)
