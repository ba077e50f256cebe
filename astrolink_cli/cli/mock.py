from pathlib import Path

import click

from astrolink_cli.cli import options
from astrolink_cli.evaluation.histories import HISTORIES
from astrolink_cli.runtime.output import check_output


@click.command(epilog=options.example("astrolink mock -o halo.fits --rows 100000 --history young"))
@options.output(options.TABLE_HELP)
@click.option("--rows", type=click.IntRange(min=1), default=100_000, show_default=True)
@click.option("--history", type=click.Choice(list(HISTORIES)), default="mixed", show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@options.overwrite
@options.logged
def mock(output: Path, rows: int, history: str, seed: int, overwrite: bool) -> None:
    """Write a mock stellar halo, labelled by satellite."""
    from astrolink_cli.evaluation.mock import UNITS, mock_halo
    from astrolink_cli.formats.registry import write_sheet, writer_for
    from astrolink_cli.formats.sheet import Sheet

    writer_for(output)
    check_output(output, overwrite)
    write_sheet(Sheet(mock_halo(rows, history, seed), UNITS), output, overwrite)
    options.say(f"{rows:,} stars of a {history} halo: {output}")
