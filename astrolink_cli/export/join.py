"""Set a catalogue's own columns beside a result's labels."""

from collections.abc import Sequence

from astrolink_cli.arrays import Array
from astrolink_cli.features.derived.names import DERIVED
from astrolink_cli.features.extra_columns import extra_columns
from astrolink_cli.features.request import Request
from astrolink_cli.formats.catalogue import Paths, Reading, open_again
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.table import RaggedColumnError, Table
from astrolink_cli.results.catalogue_check import check_count, check_features, check_ids
from astrolink_cli.results.record import Record
from astrolink_cli.runtime.journal import Journal, log


def join_catalogue(
    labelled: Sheet, result: Record, path: Paths, wanted: str | None, more: Sequence[str] = ()
) -> Sheet:
    """The catalogue keeps its names. One of ours that clashes gets the prefix `astrolink_`."""
    table = open_again(path, wanted, result.settings.pick(Reading))
    check_count(result, table)
    check_features(result, table)
    check_ids(result, table)
    columns, sheet = _readable_columns(table), Sheet()
    names = [name for name in table.columns if name in columns]
    for name in names:
        sheet.add(name, columns.pop(name)[labelled.columns["row"]], table.columns[name].unit)
    derived = [
        own.name for own in result.rows.features if own.name in DERIVED and not table.find(own.name)
    ]
    for texts in filter(None, (derived, more)):
        extra = extra_columns(table, texts, result.settings.pick(Request))
        for name in [name for name in extra.columns if name not in sheet.columns]:
            sheet.add(name, extra.columns[name][labelled.columns["row"]], extra.units[name])
    Journal().warn(*(warning for warning in table.warnings if warning not in result.warnings))
    taken = {name.lower() for name in sheet.columns}  # FITS does not tell case apart
    for name, values in labelled.columns.items():
        if name not in result.rows.carried:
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
