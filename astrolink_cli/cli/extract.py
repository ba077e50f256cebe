from pathlib import Path
from typing import Any

import click

from astrolink_cli.cli import options
from astrolink_cli.output import check_output
from astrolink_cli.settings import RECUT, parse_values


@click.command(epilog=options.example("astrolink extract field.astrolink.h5 -S 3 -o deeper.h5"))
@click.argument("result", type=options.PATH)
@options.output("The new result.")
@options.settings(RECUT, defaults=False)
@options.threads
@options.overwrite
@options.logged
def extract(
    result: Path, output: Path, flags: dict[str, Any], threads: int | None, overwrite: bool
) -> None:
    """Cut a result again, with no new search. Settings that are not given stay as they were."""
    from astrolink_cli.results.reader import read_overview, read_result
    from astrolink_cli.results.text import summary

    parse_values(flags)
    check_output(output, overwrite, [result])
    read_result(result).extract(threads=threads, **flags).save(output, overwrite=overwrite)
    options.say(summary(read_overview(output), output))
