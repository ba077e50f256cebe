from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from astrolink_cli.cli import options
from astrolink_cli.errors import SettingsError, import_extra
from astrolink_cli.runtime.journal import log
from astrolink_cli.runtime.output import check_output, result_name

if TYPE_CHECKING:
    from astrolink_cli.results.record import Record

# These take a tenth of a second, which a spare thread has while the rows are read and scaled.
_NEEDED_LATER = ("llvmlite.binding", "numpy.ma", "h5py", "yaml")


@click.command(
    epilog=options.example(
        "astrolink run field.fits",
        "astrolink run field.fits --features parallax,pmra,pmdec --id source_id",
        "astrolink run halo.hdf5 -c phase_space.yaml -o halo.h5",
    )
)
@options.catalogues
@options.config
@options.output("The result. Default: <stem>.astrolink.h5, here.", required=False)
@options.settings()
@options.threads
@click.option("--workers", type=click.IntRange(min=1), help="Dask workers to start, or wait for.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to join, or its file.")
@options.overwrite
@click.option("--skip-existing", is_flag=True, help="Do nothing if the result exists.")
@options.logged
def run(
    catalogues: tuple[Path, ...],
    config: Path | None,
    output: Path | None,
    flags: dict[str, Any],
    threads: int | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    skip_existing: bool,
) -> None:
    """Find the clusters in a catalogue. Several files, a folder of parts or HATS are one table."""
    from astrolink_cli import pipeline
    from astrolink_cli.formats.catalogue import Reading, open_table
    from astrolink_cli.kernels.ahead import help_a_first_run
    from astrolink_cli.runtime.threads import import_meanwhile, using_threads
    from astrolink_cli.settings.config import resolve

    settings = resolve(config, flags, "dask" if workers or scheduler else "threads")
    output = output or Path(
        result_name(catalogues[0].absolute() if catalogues[0].name else catalogues[0].resolve())
    )
    if overwrite and skip_existing:
        raise SettingsError("--overwrite and --skip-existing contradict each other. Give one.")
    if skip_existing and output.exists():
        from astrolink_cli.results.reader import read_overview

        if not settings.agrees_with(read_overview(output).settings):
            log.warning("%s was made with other settings. Use --overwrite to redo it.", output)
        log.info("%s exists, so nothing was done", output)
        return
    check_output(output, overwrite, [*catalogues, config])
    with using_threads(threads) as count:
        help_a_first_run("flat" if settings.features and not settings.sky else "sky", count)
        table = open_table(catalogues, settings.pick(Reading))
        if workers or scheduler:
            import_extra("distributed", "dask", "running on several workers")
            from astrolink_cli.distributed import connection, spread

            prepared = spread.check(table, settings)
            with connection.connected(workers, scheduler) as client:
                _save(spread.run(client, table, *prepared), output, overwrite)
        else:
            finish_imports = import_meanwhile(_NEEDED_LATER)
            result = pipeline.run(table, settings)
            finish_imports()
            _save(result, output, overwrite)


def _save(result: "Record", output: Path, overwrite: bool) -> None:
    from astrolink_cli.results.reader import Overview
    from astrolink_cli.results.text import summary
    from astrolink_cli.results.writer import write_result

    write_result(result, output, overwrite)
    options.say(summary(Overview.of(result), output))
