"""Logs and progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import logging
import sys
import time

from astrolink_cli.runtime.journal import log

_BAR_WIDTH = 30
_SECONDS_BETWEEN_LINES = 10


class _Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._last_progress = -float("inf")
        self._bar_is_showing = False

    def emit(self, record: logging.LogRecord) -> None:
        text, share = self.format(record), getattr(record, "share", None)
        terminal, now = sys.stderr.isatty(), time.monotonic()
        if share is None:
            text = f"{'warning: ' * (record.levelno >= logging.WARNING)}{text}\n"
        elif share < 1 and now - self._last_progress < (
            0.1 if terminal else _SECONDS_BETWEEN_LINES
        ):
            return
        elif terminal:
            text = f"{text} [{'#' * int(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:.0%}"
        else:
            text = f"{text}: {share:.0%}\n" * (share < 1)
        sys.stderr.write("\r\033[K" * self._bar_is_showing + text)
        sys.stderr.flush()
        self._bar_is_showing = terminal and share is not None
        self._last_progress = self._last_progress if share is None else now


def start_logging(quiet: bool = False, verbose: bool = False) -> None:
    log.handlers = [_Console()]
    log.setLevel(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO)
