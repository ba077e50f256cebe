"""What a FITS header says of a table, whichever parser read it."""

from typing import Any, NamedTuple

import numpy as np


class Spec(NamedTuple):
    """One column."""

    code: str  # the letter of its TFORM
    repeat: int
    decimals: int  # of an ASCII column
    dtype: np.dtype[Any]  # as stored
    offset: int  # in a row
    unit: str
    null: Any
    scale: float
    zero: float


class Extension(NamedTuple):
    name: str
    offset: int  # of its rows in the file
    rows: int
    row_bytes: int
    is_ascii: bool
    specs: dict[str, Spec]
