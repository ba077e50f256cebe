"""Set a catalogue's own columns beside a result's labels."""

from pathlib import Path

from astrolink_cli import same_rows
from astrolink_cli.arrays import Array
from astrolink_cli.catalogue.formats import open_again
from astrolink_cli.catalogue.table import RaggedColumnError, Table
from astrolink_cli.journal import log
from astrolink_cli.results.result import Result
from astrolink_cli.results.tables import Sheet


def join(labelled: Sheet, result: Result, path: Path, wanted: str | None) -> Sheet:
    """The catalogue keeps its names. One of ours that clashes gets the prefix `astrolink_`."""
    table = open_again(path, wanted, result.settings.table)
    same_rows.check_count(result, table)
    same_rows.check_features(result, table)
    same_rows.check_ids(result, table)
    columns, sheet = _readable_columns(table), Sheet()
    names = [name for name in table.columns if name in columns]
    for name in names:
        sheet.add(name, columns.pop(name)[labelled.columns["row"]], table.columns[name].unit)
    taken = {name.lower() for name in names}  # FITS does not tell case apart
    for name, values in labelled.columns.items():
        if name not in result._rows.carried:
            while name.lower() in taken:
                name = f"astrolink_{name}"
            sheet.add(name, values)
    return sheet


def _readable_columns(table: Table) -> dict[str, Array]:
    masks = {f"{name}.mask" for name in table.columns}
    names = [name for name in table.columns if name not in masks]
    while True:
        try:
            return table.read(names, labels=names)
        except RaggedColumnError as error:
            names.remove(error.args[1])
            log.warning("%s: the ragged or pickled column %r is left out.", *error.args)
