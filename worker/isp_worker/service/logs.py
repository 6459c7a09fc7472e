"""Sets up the logs of this project and its libraries: JSON in a pipe, readable on a terminal, never a password."""

import logging
import sys
from collections.abc import Iterable

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger


def configure_logs(level: str = "info", secrets: Iterable[str] = ()) -> None:
    hidden = sorted(filter(None, secrets), key=len, reverse=True)

    def hide_secrets(_logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
        # Our own fields never hold one; a library's message or a traceback might.
        is_our_own = entry.get("logger", "").startswith("isp")
        fields = ("exception", "error") if is_our_own else ("exception", "error", "event")
        for field in fields:
            if isinstance(entry.get(field), str):
                for secret in hidden:
                    entry[field] = entry[field].replace(secret, "***")
        return entry

    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
        hide_secrets,
    ]
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.make_filtering_bound_logger(level),
    )
    # `repr_native_str` keeps control characters in a producer's names away from the terminal.
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(repr_native_str=True, exception_formatter=structlog.dev.plain_traceback)
        if sys.stderr.isatty()
        else structlog.processors.JSONRenderer()
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared, processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, renderer]
        )
    )
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, logging.getLevelName(level.upper())), force=True)
    logging.getLogger("isp_worker").setLevel(level.upper())
    logging.captureWarnings(True)
