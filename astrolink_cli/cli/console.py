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
        self._last_shown = self._last_share = -float("inf")
        self._bar_is_showing = False

    def emit(self, record: logging.LogRecord) -> None:
        text, terminal, now = self.format(record), sys.stderr.isatty(), time.monotonic()
        share, elapsed = getattr(record, "share", None), getattr(record, "elapsed", None)
        is_progress = share is not None or elapsed is not None
        is_due = now - self._last_shown >= (0.1 if terminal else _SECONDS_BETWEEN_LINES)
        if share is not None:
            self._last_share = now
            if not (is_due or share >= 1):
                return
            bar = f"{text} [{'#' * int(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:.0%}"
            text = bar if terminal else f"{text}: {share:.0%}\n" * (share < 1)
        elif elapsed is not None:
            if not is_due or now - self._last_share < _SECONDS_BETWEEN_LINES:
                return
            text = f"{text}: {elapsed:.0f} s so far" + "\n" * (not terminal)
        else:
            text = f"{'warning: ' * (record.levelno >= logging.WARNING)}{text}\n"
        sys.stderr.write("\r\033[K" * self._bar_is_showing + text)
        sys.stderr.flush()
        self._bar_is_showing = terminal and is_progress
        self._last_shown = now if is_progress else self._last_shown


def start_logging(quiet: bool = False, verbose: bool = False) -> None:
    log.handlers = [_Console()]
    log.setLevel(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO)
