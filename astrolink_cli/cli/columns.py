import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from astrolink_cli.cli import options
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.settings import Settings


@click.command(epilog=options.example("astrolink columns snapshot.hdf5 --table PartType1"))
@click.argument("catalogue", type=options.PATH)
@click.option("--table", metavar="NAME", help="List only this table.")
@options.settings(["encoding", "astrometry"])
@options.as_json
@options.logged
def columns(catalogue: Path, table: str | None, flags: dict[str, Any], as_json: bool) -> None:
    """List a catalogue's tables, and each column's type and unit."""
    from astrolink_cli.features.derived.names import VECTORS
    from astrolink_cli.features.expressions import astrometry_of
    from astrolink_cli.formats.catalogue import Reading, open_table
    from astrolink_cli.formats.registry import list_tables
    from astrolink_cli.results.text import aligned, printable

    settings = Settings().updated(flags)
    how = settings.pick(Reading)._replace(table=table)
    listed = (
        [open_table(catalogue, how)]
        if catalogue.is_dir()
        else list_tables(catalogue, table, how.encoding)
    )
    tables = [(found, found.describe()) for found in listed]
    derived = {
        found: astrometry_of(found, settings.astrometry or ()).available() for found in listed
    }
    Journal().warn(*(warning for found, _ in tables for warning in found.warnings))
    if as_json:
        entries = [
            {"name": found.name, "rows": found.rows, "columns": list(map(asdict, described))}
            | {
                "derived": [
                    {"name": own.name, "components": list(VECTORS[own.name])}
                    for own in derived[found]
                ]
            }
            for found, described in tables
        ]
        click.echo(json.dumps({"tables": entries}, indent=1))
        return
    for found, described in tables:
        click.echo(f"{printable(found.name)}: {found.rows:,} rows")
        lines = [["", c.name, f"{c.dtype}{list(c.shape) or ''}", c.unit] for c in described]
        click.echo(aligned(lines, left=4))
        if lines := [["", c.name, c.unit, " ".join(VECTORS[c.name])] for c in derived[found]]:
            click.echo(f"derived from its astrometry:\n{aligned(lines, left=4)}")
