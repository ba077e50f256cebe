"""A sheet as an astropy table, for the formats that astropy writes."""

from typing import Any

import numpy as np

from astrolink_cli.formats.sheet import Sheet


def to_astropy(sheet: Sheet, marks_nulls: bool = False) -> Any:
    from astropy import table, units

    columns = []
    for name, values in sheet.columns.items():
        values = values.astype(str) if values.dtype.kind in "mM" else values
        unit = units.Unit(text, parse_strict="silent") if (text := sheet.units.get(name)) else None
        facts = {"unit": unit, "description": sheet.meaning(name).description or None}
        if not np.ma.is_masked(values):
            columns.append(table.Column(np.ma.getdata(values), name, **facts))
            continue
        columns.append(table.MaskedColumn(values, name, **facts))
        if marks_nulls and values.dtype.kind in "iub":
            columns[-1] = _with_free_null(columns[-1])
    return table.Table(columns, meta=sheet.provenance, copy=False)


def _with_free_null(column: Any) -> Any:
    """FITS marks a null by a value, which must be one that no row has."""
    column = column.astype(np.int16) if column.itemsize == 1 else column
    used, null = set(column.compressed().tolist()), int(np.iinfo(column.dtype).min)
    while null in used:
        null += 1
    column.fill_value = null
    return column
