import json
from pathlib import Path
from typing import Any

import click

from astrolink_cli.cli import options
from astrolink_cli.runtime.journal import log
from astrolink_cli.runtime.output import check_output
from astrolink_cli.runtime.resources import available_threads

_work = click.argument("work", type=options.PATH)


@click.group(
    epilog=options.example(
        "astrolink batch plan tiles/*.fits -c gaia.yaml --dir work", "sbatch work/job.sbatch"
    )
)
def batch() -> None:
    """Cluster many catalogues, here or under SLURM."""


@batch.command(epilog=options.example("astrolink batch plan @tiles.txt -c gaia.yaml --dir work"))
@click.argument("files", nargs=-1, required=True)
@options.config
@click.option("--dir", "work", type=options.PATH, required=True, help="The batch folder.")
@click.option("--tasks", type=click.IntRange(min=1), help="Default: one a file, up to 100.")
@click.option("--partition", metavar="NAME", help="Passed on to SLURM.")
@click.option("--account", metavar="NAME", help="Passed on to SLURM.")
@click.option("--time", metavar="TIME", help="The limit for one task, as 2:00:00.")
@click.option("--mem", metavar="SIZE", help="For one task. Default: from the largest file.")
@click.option("--cpus", type=click.IntRange(min=1), default=1, help="For one task.  [default: 1]")
@options.settings()
@options.overwrite
@options.logged
def plan(
    files: tuple[str, ...],
    config: Path | None,
    work: Path,
    tasks: int | None,
    flags: dict[str, Any],
    overwrite: bool,
    **resources: Any,
) -> None:
    """Write a plan and a job script. FILES may include @list.txt, with one path a line."""
    from astrolink_cli.batch import planning, slurm
    from astrolink_cli.settings.config import resolve

    settings, asked = resolve(config, flags), slurm.Resources(**resources)
    made = planning.plan(files, settings, work, tasks, asked, overwrite)
    options.say(f"{len(made.entries):,} files in {made.tasks:,} tasks. To start them:")
    options.say(slurm.submission(made))


@batch.command(epilog=options.example("astrolink batch run work --jobs 8"))
@_work
@click.option(
    "--task",
    "tasks",
    type=int,
    multiple=True,
    envvar="SLURM_ARRAY_TASK_ID",
    help="Default: SLURM_ARRAY_TASK_ID, else all.",
)
@click.option("--jobs", type=click.IntRange(min=1), default=1, help="Tasks to run at once.")
@options.threads
@options.logged
def run(work: Path, tasks: tuple[int, ...], jobs: int, threads: int | None) -> None:
    """Do one task, or all. Files that are done are skipped."""
    from astrolink_cli.batch import running
    from astrolink_cli.batch.folder import Batch
    from astrolink_cli.runtime.threads import using_threads

    planned, given = Batch.open(work), click.get_current_context().params
    running.check_tasks(planned, tasks)
    chosen = sorted(set(tasks)) or range(planned.tasks)
    if (jobs := min(jobs, len(chosen))) > 1:
        flags = [f"--{name}" for name in ("quiet", "verbose") if given[name]]
        flags.append(f"--threads={threads or max(available_threads() // jobs, 1)}")
        finished = running.run_in_processes(planned, chosen, jobs, flags)
    else:
        with using_threads(threads):
            finished = running.run_here(planned, chosen)
    if not finished:
        raise click.ClickException(f"some files failed. See: astrolink batch status {work}")


@batch.command(epilog=options.example("astrolink batch status work"))
@_work
@options.as_json
@options.logged
def status(work: Path, as_json: bool) -> None:
    """Say what is done, failed and pending, and how to finish."""
    from astrolink_cli.batch import reporting
    from astrolink_cli.batch.folder import Batch

    found = reporting.status(Batch.open(work))
    click.echo(json.dumps(found, indent=1) if as_json else reporting.status_text(found))


@batch.command(epilog=options.example("astrolink batch collect work -o clusters.fits"))
@_work
@options.output(options.TABLE_HELP)
@click.option("--strict", is_flag=True, help="Fail, and write nothing, unless every file is done.")
@options.overwrite
@options.logged
def collect(work: Path, output: Path, strict: bool, overwrite: bool) -> None:
    """Write every result's clusters as one table."""
    from astrolink_cli.batch import reporting
    from astrolink_cli.batch.folder import Batch
    from astrolink_cli.formats.registry import write_sheet, writer_for

    planned = Batch.open(work)
    writer_for(output)
    catalogues = (Path(entry.catalogue) for entry in planned.entries)
    check_output(output, overwrite, [*catalogues, *map(planned.result_of, planned.entries)])
    sheet, absent = reporting.collect(planned)
    if absent:
        lack = (
            f"the table is incomplete: {absent:,} of {len(planned.entries):,} files are not done."
        )
        if strict:
            raise click.ClickException(f"{lack} See: astrolink batch status {work}")
        log.warning("%s See: astrolink batch status %s", lack, work)
    write_sheet(sheet, output, overwrite)
    options.say(f"{sheet.rows:,} rows from {len(planned.entries) - absent:,} files: {output}")
    for line in reporting.bare_lines(reporting.status(planned)["without_clusters"]):
        options.say(line)
