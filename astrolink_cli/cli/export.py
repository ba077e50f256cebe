from pathlib import Path

import click

from astrolink_cli.cli import options
from astrolink_cli.errors import SettingsError
from astrolink_cli.runtime.output import check_output
from astrolink_cli.settings import parsing


@click.command(
    epilog=options.example(
        "astrolink export field.astrolink.h5 --cluster 1-2 --join field.fits -o members.fits",
        "astrolink export field.astrolink.h5 --clusters -o clusters.csv",
    )
)
@click.argument("result", type=options.PATH)
@click.argument("more", type=options.PATH, nargs=-1, metavar="[PART]...")
@options.output(options.TABLE_HELP)
@click.option("--clusters", is_flag=True, help="Write the cluster table, and not the rows.")
@click.option("--cluster", metavar="ID", help="Write only this cluster, with its subclusters.")
@click.option(
    "--join",
    type=options.PATH,
    multiple=True,
    help="Add the columns of the catalogue, whose other parts may follow.",
)
@click.option(
    "--columns", "-f", metavar="LIST", help="With --join: add derived columns or expressions."
)
@options.table
@options.overwrite
@options.logged
def export(
    result: Path,
    more: tuple[Path, ...],
    output: Path,
    clusters: bool,
    cluster: str | None,
    join: tuple[Path, ...],
    columns: str | None,
    table: str | None,
    overwrite: bool,
) -> None:
    """Write labels, members or the cluster table."""
    from astrolink_cli.export import tables
    from astrolink_cli.export.join import join_catalogue
    from astrolink_cli.formats.registry import write_sheet, writer_for
    from astrolink_cli.results.reader import read_result

    if more and len(join) != 1:
        raise SettingsError(f"{more[0]} was not expected. Parts of a catalogue follow one --join.")
    join += more
    if columns and not join:
        raise SettingsError("--columns are worked out from the catalogue. Name it with --join.")
    if clusters and join:
        raise SettingsError("--join adds columns to rows, not to --clusters. Give one of the two.")
    writer_for(output)
    check_output(output, overwrite, [result, *join])
    found = read_result(result)
    if clusters:
        sheet = tables.of_clusters(found.clusters, found.rows.features, cluster)
    else:
        sheet = tables.of_rows(found, cluster)
        sheet = (
            join_catalogue(sheet, found, join, table, parsing.names(columns or []))
            if join
            else sheet
        )
    write_sheet(sheet, output, overwrite)
    options.say(f"{sheet.rows:,} {'clusters' if clusters else 'rows'}: {output}")
