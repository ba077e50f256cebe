"""The command line. Commands import what they need when they run, so that --help is quick."""

import sys
from typing import Any

import click

from astrolink_cli.cli.batch import batch
from astrolink_cli.cli.columns import columns
from astrolink_cli.cli.export import export
from astrolink_cli.cli.extract import extract
from astrolink_cli.cli.inject import inject
from astrolink_cli.cli.label import label
from astrolink_cli.cli.match import match
from astrolink_cli.cli.measure import measure
from astrolink_cli.cli.mock import mock
from astrolink_cli.cli.plot import plot
from astrolink_cli.cli.run import run
from astrolink_cli.cli.score import score
from astrolink_cli.cli.show import show
from astrolink_cli.cli.warmup import warmup
from astrolink_cli.errors import explain
from astrolink_cli.runtime import blas
from astrolink_cli.runtime.children import end_with_parent
from astrolink_cli.runtime.journal import log
from astrolink_cli.runtime.leaving import collect_seldom, skip_last_collection
from astrolink_cli.runtime.output import remove_partial_files
from astrolink_cli.runtime.signals import exiting_on_signals
from astrolink_cli.version import VERSION


class _Commands(click.Group):
    """The one place where errors become messages and exit codes."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            log.debug("details of the error:", exc_info=error)
            failure = click.ClickException(explain(error))
            failure.exit_code = getattr(error, "exit_code", 1)  # type: ignore[misc]
            raise failure from error


@click.group(
    cls=_Commands,
    commands=[
        run,
        columns,
        show,
        extract,
        export,
        label,
        measure,
        inject,
        match,
        plot,
        score,
        mock,
        warmup,
        batch,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  astrolink run catalogue.fits --features x,y,z",
)
@click.version_option(VERSION, prog_name="astrolink")
def cli() -> None:
    """Find the hierarchy of clusters in a catalogue, with the AstroLink method."""


def main() -> None:
    blas.limit_from_start()
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    sys.argv[0] = "astrolink"
    collect_seldom()
    skip_last_collection()
    with exiting_on_signals(remove_partial_files):
        end_with_parent()
        cli(prog_name="astrolink")
