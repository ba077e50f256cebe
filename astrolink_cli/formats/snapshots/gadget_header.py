"""The header of Gadget's binary snapshots: Gadget-2's and 3's, or Gadget-4's."""

from typing import Any, NamedTuple

import numpy as np

_CLASSIC_BYTES = 256
_CLASSIC = [
    ("NumPart_ThisFile", "u4", 6), ("MassTable", "f8", 6), ("Time", "f8"), ("Redshift", "f8"),
    ("flags", "i4", 2), ("NumPart_Total", "u4", 6), ("cooling", "i4"),
    ("NumFilesPerSnapshot", "i4"), ("BoxSize", "f8"), ("Omega0", "f8"), ("OmegaLambda", "f8"),
    ("HubbleParam", "f8"),
]  # fmt: skip
# Gadget-4 is compiled for any number of types. Each takes 24 bytes, and the rest takes 48.
_TYPES_BY_BYTES = {24 * types + 48: types for types in range(2, 17)}
HEAD_BYTES = 24 + max(_TYPES_BY_BYTES)


class Header(NamedTuple):
    order: str  # of bytes: "<" or ">"
    has_labels: bool  # format 2 names each block
    facts: dict[str, Any]  # under the names that its HDF5 files use


def read_header(head: bytes) -> Header | None:
    """From the start of a file. The header's length stands before it and after it."""
    start = 16 * (head[4:8] == b"HEAD")
    for order in "<>":
        length = int.from_bytes(head[start : start + 4], "little" if order == "<" else "big")
        is_known = length == _CLASSIC_BYTES or length in _TYPES_BY_BYTES
        if is_known and head[start : start + 4] == head[start + 4 + length :][:4]:
            fields = _CLASSIC if length == _CLASSIC_BYTES else _fourth(_TYPES_BY_BYTES[length])
            layout = np.dtype(fields).newbyteorder("<" if order == "<" else ">")
            record = np.frombuffer(head, layout, 1, start + 4)[0]
            return Header(order, bool(start), {name: record[name] for name in record.dtype.names})
    return None


def _fourth(types: int) -> list[Any]:
    by_type = [("NumPart_ThisFile", "i8"), ("NumPart_Total", "i8"), ("MassTable", "f8")]
    rest = [("Time", "f8"), ("Redshift", "f8"), ("BoxSize", "f8"), ("NumFilesPerSnapshot", "i4")]
    return [*((name, kind, types) for name, kind in by_type), *rest]
