from pathlib import Path

import click

from astrolink_cli.cli import options
from astrolink_cli.errors import SettingsError, import_extra, listing
from astrolink_cli.figures import ENDINGS, IMAGES, KINDS
from astrolink_cli.runtime.output import check_output
from astrolink_cli.settings import parsing


@click.command(
    epilog=options.example(
        "astrolink plot field.astrolink.h5 -o overview.png",
        "astrolink plot field.astrolink.h5 --kind features --features pmra,pmdec -o motions.pdf",
        "astrolink plot field.astrolink.h5 --kind cluster -o clusters.pdf",
        "astrolink plot field.astrolink.h5 -o report.html",
    )
)
@click.argument("result", type=options.PATH)
@options.output("The figure: .png, .pdf or .svg; or .html for an interactive report.")
@click.option("--kind", type=click.Choice(KINDS), default="overview", show_default=True)
@click.option("-f", "--features", metavar="LIST", help="Features, columns or expressions to draw.")
@click.option("--cluster", metavar="ID", help="For --kind cluster: draw only this one.")
@click.option(
    "--catalogue", "--join", type=options.PATH, help="For other columns. Default: the run's."
)
@click.option("--magnitude", metavar="COLUMN", help="Default: Gaia's G.")
@click.option("--colour", "--color", metavar="COLUMN", help="Default: Gaia's BP - RP.")
@options.table
@options.overwrite
@options.logged
def plot(
    result: Path,
    output: Path,
    kind: str,
    features: str | None,
    cluster: str | None,
    catalogue: Path | None,
    table: str | None,
    overwrite: bool,
    **bands: str | None,
) -> None:
    """Draw a result, or write it as one HTML page. A batch folder of tiles gives its map."""
    from astrolink_cli.figures.views import Photometry, find_catalogue, with_features
    from astrolink_cli.results.reader import read_result

    is_report = output.suffix.lower() == ".html"
    if output.suffix.lower() not in ENDINGS:
        raise SettingsError(
            f"cannot tell a format from {output.name!r}. End it in: {listing(ENDINGS)}."
        )
    if result.is_dir():
        _plot_survey(result, output, overwrite)
        return
    if is_report and (features or cluster or kind != "overview"):
        raise SettingsError(
            "a report holds every view. Leave out --kind, --cluster and --features."
        )
    if kind != "cluster" and not is_report and (cluster or any(bands.values())):
        raise SettingsError("--cluster, --magnitude and --colour need --kind cluster. Add it.")
    check_output(output, overwrite, [result, catalogue])
    if not is_report:
        import_extra("matplotlib", "plot", "drawing a figure")
        from astrolink_cli.figures.layouts import write_cluster_pages, write_figure
    found = read_result(result)
    if is_report or kind == "cluster":
        photometry = Photometry(find_catalogue(found, result, catalogue, table), **bands)
    if is_report:
        from astrolink_cli.figures.report import write_report

        write_report(found, photometry, result, output, overwrite)
    elif kind == "cluster":
        write_cluster_pages(found, photometry, cluster, output, overwrite)
    else:
        names = parsing.names(features) if features and features.strip() else ()
        found, names = with_features(
            found, names, lambda: find_catalogue(found, result, catalogue, table)
        )
        write_figure(found, kind, names, output, overwrite)
    options.say(str(output))


def _plot_survey(folder: Path, output: Path, overwrite: bool) -> None:
    import_extra("matplotlib", "plot", "drawing a figure")
    from astrolink_cli.batch.collecting import collect_tiles
    from astrolink_cli.batch.folder import Batch
    from astrolink_cli.batch.tiles.boxes import box_features
    from astrolink_cli.feature_space import sky_pair
    from astrolink_cli.figures.layouts import save_figure
    from astrolink_cli.figures.survey_map import draw_survey

    batch = Batch.open(folder)
    if not (survey := batch.survey) or output.suffix.lower() not in IMAGES:
        raise SettingsError(
            f"a folder is drawn only if its plan has tiles, and as {listing(IMAGES)}."
        )
    check_output(output, overwrite)
    found, tiling = collect_tiles(batch, survey), survey.tiling()
    axes = [
        survey.features[i] for i in sky_pair(survey.features) or box_features(survey.features)[:2]
    ]
    outlines = [tiling.outline(entry.tile[0]) for entry in batch.entries if entry.tile]
    states = [state.name for state in found.states]
    save_figure(lambda: draw_survey(axes, outlines, states, found.clusters), output, overwrite)
    options.say(str(output))
