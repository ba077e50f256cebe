import click

from astrolink_cli.cli import options


@click.command(epilog=options.example("astrolink warmup && sbatch work/job.sbatch"))
@options.logged
def warmup() -> None:
    """Fill the compile cache. Run it on the kind of node that will do the work."""
    from astrolink_cli.batch.warmup import fill_cache

    options.say(f"compiled code is ready in {fill_cache()}")
