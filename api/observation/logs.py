"""Logs as one JSON object a line. Headers, queries and bodies are never logged."""

import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from schemas.faults import printable

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_LONGEST_TEXT = 20_000


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": printable(record.getMessage(), _LONGEST_TEXT),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = printable(
                self.formatException(record.exc_info)[-_LONGEST_TEXT:], _LONGEST_TEXT
            )
        return orjson.dumps({name: value for name, value in entry.items() if value is not None}).decode()


def log_config(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`. Libraries log warnings and worse."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("freqdiv", "uvicorn.error")},
    }
