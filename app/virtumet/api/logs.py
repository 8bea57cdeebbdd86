"""The log: one JSON object a line on standard error, or plain lines on a terminal."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, *, for_people: bool) -> None:
        super().__init__()
        self._for_people = for_people

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        head = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if current := request_id.get():
            fields["request_id"] = current
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if not self._for_people:
            return json.dumps(head | fields | ({"traceback": trace} if trace else {}), default=str)
        details = [f"{name}={json.dumps(value, default=str)}" for name, value in fields.items()]
        return " ".join([*head.values(), *details]) + (f"\n{trace}" if trace else "")


def set_up_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(for_people=sys.stderr.isatty()))
    logging.basicConfig(level=max(logging.WARNING, getattr(logging, level.upper())), handlers=[handler], force=True)
    logging.getLogger("virtumet").setLevel(level.upper())
    logging.captureWarnings(True)
