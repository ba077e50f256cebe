"""Ids that are repeated, or that have lost their last digits."""

import re
from dataclasses import replace

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.errors import listing
from astrolink_cli.features.selection import Selection

_SHEET_DIGITS = 15  # that a spreadsheet keeps
_EXPONENT = re.compile(r"\d\.\d+[eE]\+?(1[5-9]|[2-9]\d)")
_SAMPLE = 1000


def repeated(ids: Array) -> Array:
    """An entry for each row but the first that has its id. A null is no id."""
    ordered = np.sort(np.ma.compressed(ids))
    return ordered[1:][ordered[1:] == ordered[:-1]]


def about_repeats(repeats: int, examples: Array) -> str:
    return (
        f"{repeats:,} rows repeat the id of another, such as {listing(np.unique(examples)[:3])}. "
        "If files or cones overlap, each counts twice. To keep one of each, give --drop-repeats."
    )


def id_warnings(ids: Array, kept: Ints | None) -> list[str]:
    """`kept` are the rows that take part, if not all do."""
    if _are_rounded(np.ma.compressed(ids[:_SAMPLE])):
        return [
            f"the ids have lost digits, as {np.ma.compressed(ids[:_SAMPLE])[0]}: a spreadsheet "
            "or a float has rounded them, so they match no other table's. Fetch the catalogue "
            "again, and keep its ids as text or as 64-bit integers."
        ]
    repeats = repeated(ids if kept is None else ids[kept])
    return [about_repeats(len(repeats), repeats)] if len(repeats) else []


def without_repeats(selection: Selection) -> Selection:
    """The first row that has each id stays."""
    rows = selection.input_rows
    ids = selection.carried["id"][rows]
    is_kept = np.ma.getmaskarray(ids) | (np.ma.getdata(ids) != np.ma.getdata(ids))
    present = np.flatnonzero(~is_kept)
    is_kept[present[np.unique(np.ma.getdata(ids)[present], return_index=True)[1]]] = True
    weights, keys, noise = (
        None if own is None else own[is_kept]
        for own in (selection.weights, selection.host_keys, selection.noise)
    )
    values = selection.values.compress(is_kept, axis=1)
    return replace(
        selection, values=values, kept=rows[is_kept], weights=weights, host_keys=keys, noise=noise
    )


def _are_rounded(ids: Array) -> bool:
    if ids.dtype.kind == "f":
        return bool((abs(ids) > 2.0 ** (np.finfo(ids.dtype).nmant + 1)).any())
    if ids.dtype.kind == "U":
        return any(map(_EXPONENT.fullmatch, ids.tolist()))
    if ids.dtype.kind not in "iu" or ids.itemsize < 8:
        return False
    digits = [str(id) for id in ids.tolist() if id >= 10 ** (_SHEET_DIGITS + 1)]
    return len(digits) > 10 and not any(own[_SHEET_DIGITS:].strip("0") for own in digits)
