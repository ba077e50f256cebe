from pathlib import Path
from typing import Any

import click

from astrolink_cli.cli import options
from astrolink_cli.runtime.output import check_output
from astrolink_cli.settings.declared import RECUT, parse_values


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
    from astrolink_cli import pipeline
    from astrolink_cli.results.reader import read_overview, read_result
    from astrolink_cli.results.recutting import for_recut
    from astrolink_cli.results.text import summary
    from astrolink_cli.results.writer import write_result
    from astrolink_cli.runtime.threads import using_threads

    parse_values(flags)
    check_output(output, overwrite, [result])
    old = read_result(result)
    with using_threads(threads):
        new = pipeline.cut_again(old, *for_recut(old, flags))
        write_result(new, output, overwrite)
    options.say(summary(read_overview(output), output))
