"""Python's last garbage collection, which takes a sixth of a small run."""

import atexit
import gc


def skip_last_collection() -> None:
    atexit.register(gc.freeze)


def keep_last_collection() -> None:
    """For objects that must be closed before their library shuts down."""
    atexit.unregister(gc.freeze)
