from pathlib import Path

import click

from astrolink_cli.cli import options
from astrolink_cli.errors import SettingsError, import_extra, listing
from astrolink_cli.figures import ENDINGS, KINDS
from astrolink_cli.runtime.output import check_output
from astrolink_cli.settings import parsing


@click.command(
    epilog=options.example(
        "astrolink plot field.astrolink.h5 -o overview.png",
        "astrolink plot field.astrolink.h5 --kind features --features pmra,pmdec -o motions.pdf",
        "astrolink plot field.astrolink.h5 -o report.html",
    )
)
@click.argument("result", type=options.PATH)
@options.output("The figure: .png, .pdf or .svg; or .html for an interactive report.")
@click.option("--kind", type=click.Choice(KINDS), default="overview", show_default=True)
@click.option("-f", "--features", metavar="LIST", help="The features to draw. Default: the first.")
@options.overwrite
@options.logged
def plot(result: Path, output: Path, kind: str, features: str | None, overwrite: bool) -> None:
    """Draw a result, or write it as one HTML page."""
    from astrolink_cli.results.reader import read_result

    if output.suffix.lower() not in ENDINGS:
        raise SettingsError(
            f"cannot tell a format from {output.name!r}. End it in: {listing(ENDINGS)}."
        )
    check_output(output, overwrite, [result])
    if output.suffix.lower() == ".html":
        from astrolink_cli.figures.report import write_report

        if features or kind != "overview":
            raise SettingsError("a report holds every view. Leave out --kind and --features.")
        write_report(read_result(result), result, output, overwrite)
    else:
        import_extra("matplotlib", "plot", "drawing a figure")
        from astrolink_cli.figures.layouts import write_figure

        names = parsing.names(features) if features and features.strip() else ()
        write_figure(read_result(result), kind, names, output, overwrite)
    options.say(str(output))
