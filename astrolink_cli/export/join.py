"""Set a catalogue's own columns beside a result's labels."""

from collections.abc import Sequence

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.export.meanings import of_catalogue
from astrolink_cli.features.derived.names import DERIVED
from astrolink_cli.features.readings import values_at
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.formats.picking import RowPicker
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.table import RaggedColumnError
from astrolink_cli.results.record import Record, roles_of
from astrolink_cli.runtime.journal import Journal, log


def join_catalogue(
    labelled: Sheet, rows: Ints, result: Record, picker: RowPicker, more: Sequence[str] = ()
) -> Sheet:
    """`rows` are the catalogue's, for each line. `more` are derived columns or expressions.

    The catalogue keeps its names. One of ours that clashes gets the prefix `astrolink_`.
    """
    table, used, sheet = picker.table, result.settings, Sheet()
    for name, values in _readable_columns(picker, rows).items():
        sheet.add(name, values, table.columns[name].unit)
    derived = [
        own.name for own in result.rows.features if own.name in DERIVED and not table.find(own.name)
    ]
    for texts in filter(None, (derived, more)):
        request = Request(tuple(texts), missing=used.missing, astrometry=used.astrometry)
        wanted = {
            own.text: own for own in make_recipe(table, request, roles_of(result)).expressions
        }
        for name, values in values_at(picker, wanted, rows, used.missing or ()).items():
            if name not in sheet.columns:
                sheet.add(name, values, wanted[name].unit)
    sheet.meanings = {name: of_catalogue(name) for name in sheet.columns}
    Journal().warn(*(warning for warning in table.warnings if warning not in result.warnings))
    taken = {name.lower() for name in sheet.columns}  # FITS does not tell case apart
    for name, values in labelled.columns.items():
        if name not in result.rows.carried:
            while name.lower() in taken:
                name = f"astrolink_{name}"
            sheet.add(name, values)
    return sheet


def _readable_columns(picker: RowPicker, rows: Ints) -> dict[str, Array]:
    masks = {f"{name}.mask" for name in picker.table.columns}
    names = [name for name in picker.table.columns if name not in masks]
    while True:
        try:
            return picker.read(names, rows, labels=names)
        except RaggedColumnError as error:
            names.remove(error.args[1])
            log.warning("%s: the ragged or pickled column %r is left out.", *error.args)
