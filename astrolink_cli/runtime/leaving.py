"""Python's garbage collections. The last takes a sixth of a small run."""

import atexit
import gc

_OBJECTS_A_COLLECTION = 50_000  # in place of 700


def collect_seldom() -> None:
    """Imports make many objects and no garbage, and arrays are freed without a collection."""
    gc.set_threshold(_OBJECTS_A_COLLECTION)


def skip_last_collection() -> None:
    atexit.register(gc.freeze)


def keep_last_collection() -> None:
    """For objects that must be closed before their library shuts down."""
    atexit.unregister(gc.freeze)
