"""Are two findings one cluster? The judges, the hierarchy and the tiles all ask it here.

A finding is a set of rows. One *holds* another if it has half of the other's rows. Two that hold
each other are one cluster. If only one holds the other, they nest; else they stand side by side.
Half is the least share with which a finding has at most one holder among disjoint others.
"""

from typing import Any

import numpy as np

from astrolink_cli.arrays import Ints


def holds(shared: Any, size: Any) -> Any:
    """Whether a finding holds one of `size` rows, of which it has `shared`. Arrays work too."""
    return 2 * shared >= size


def are_one(shared: Any, size: Any, other_size: Any) -> Any:
    return holds(shared, size) & holds(shared, other_size)


def count_shared(rows: Ints, other_rows: Ints) -> int:
    return len(np.intersect1d(rows, other_rows, assume_unique=True))
