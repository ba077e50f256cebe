from pathlib import Path

import click

from astrolink_cli.cli import options
from astrolink_cli.runtime.output import check_output


@click.command(
    epilog=options.example("astrolink label bright.astrolink.h5 faint.fits -o labels.fits")
)
@click.argument("result", type=options.PATH)
@options.catalogues
@options.output(options.TABLE_HELP)
@options.table
@options.threads
@options.overwrite
@options.logged
def label(
    result: Path,
    catalogues: tuple[Path, ...],
    output: Path,
    table: str | None,
    threads: int | None,
    overwrite: bool,
) -> None:
    """Give a result's labels to rows that the run never saw."""
    from astrolink_cli.export.labelling import label_sheets
    from astrolink_cli.formats.catalogue import Reading, open_again
    from astrolink_cli.formats.registry import write_sheet, writer_for
    from astrolink_cli.results.reader import read_result
    from astrolink_cli.runtime.threads import using_threads

    writer_for(output)
    check_output(output, overwrite, [result, *catalogues])
    found = read_result(result)
    with using_threads(threads):
        new = open_again(catalogues, table, found.settings.pick(Reading))
        sheets = label_sheets(found, new)
        write_sheet(next(sheets), output, overwrite, sheets)
    options.say(f"{new.rows:,} rows: {output}")
