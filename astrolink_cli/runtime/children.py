"""Child processes that end with their parent, even if that is killed outright.

Each holds the reading end of a pipe, into which the parent never writes. The system closes the
writing end when the parent ends, in whatever way and on whatever platform.
"""

import functools
import os
import signal
import subprocess
import threading
from typing import Any

_PIPE = "ASTROLINK_PARENT_PIPE"


def start_child(
    command: list[str], *shared_files: int, **options: Any
) -> "subprocess.Popen[bytes]":
    """The child must call `end_with_parent`."""
    reader = _lifeline()
    environment = os.environ | {_PIPE: str(reader)}
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        env=environment,
        pass_fds=[reader, *shared_files],
        **options,
    )


def end_with_parent() -> None:
    """If `start_child` began this process, it gets SIGTERM when its parent has gone."""
    if reader := os.environ.pop(_PIPE, None):
        threading.Thread(target=_wait_for_parent, args=(int(reader),), daemon=True).start()


@functools.cache
def _lifeline() -> int:
    return os.pipe()[0]  # the writing end stays open, and no child inherits it


def _wait_for_parent(reader: int) -> None:
    os.read(reader, 1)
    os.kill(os.getpid(), signal.SIGTERM)
