"""Set a catalogue's own columns beside a result's labels."""

from pathlib import Path

from astrolink_cli import same_rows
from astrolink_cli.catalogue.formats import open_again
from astrolink_cli.catalogue.table import UNREADABLE
from astrolink_cli.errors import listing
from astrolink_cli.journal import log
from astrolink_cli.results.result import Result
from astrolink_cli.results.tables import Sheet


def join(labelled: Sheet, result: Result, path: Path, wanted: str | None) -> Sheet:
    """The catalogue keeps its names. One of ours that clashes gets the prefix `astrolink_`."""
    table = open_again(path, wanted, result.settings.table)
    same_rows.check_count(result, table)
    same_rows.check_features(result, table)
    same_rows.check_ids(result, table)
    if unreadable := [c.name for c in table.columns.values() if c.dtype == UNREADABLE]:
        log.warning("%s: ragged or pickled columns are left out: %s", path, listing(unreadable))
    masks = {f"{name}.mask" for name in table.columns}
    names = [name for name in table.columns if name not in (*unreadable, *masks)]
    ids = [table.require(result.settings.id)] if result.settings.id in table.columns else []
    columns, sheet = table.read(names, labels=ids), Sheet()
    for name in names:
        sheet.add(name, columns.pop(name)[labelled.columns["row"]], table.columns[name].unit)
    taken = {name.lower() for name in names}  # FITS does not tell case apart
    for name, values in labelled.columns.items():
        if name not in result._rows.carried:
            while name.lower() in taken:
                name = f"astrolink_{name}"
            sheet.add(name, values)
    return sheet
