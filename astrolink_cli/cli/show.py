from pathlib import Path

import click

from astrolink_cli.cli import options


@click.command(epilog=options.example("astrolink show field.astrolink.h5"))
@click.argument("result", type=options.PATH)
@options.as_json
@click.option(
    "--most", type=click.IntRange(min=0), default=200, show_default=True, help="Clusters to draw."
)
@options.logged
def show(result: Path, as_json: bool, most: int) -> None:
    """Print a result's hierarchy, settings and warnings."""
    from astrolink_cli.results import text
    from astrolink_cli.results.reader import read_overview

    overview = read_overview(result)
    click.echo(text.as_json(overview) if as_json else text.report(overview, most))
