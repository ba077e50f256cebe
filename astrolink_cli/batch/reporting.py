"""How far a batch has come, and all its clusters in one table."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.batch.folder import Batch
from astrolink_cli.batch.slurm import submission
from astrolink_cli.batch.state import DONE, FAILED, STATES, State, state_of
from astrolink_cli.errors import listing
from astrolink_cli.export.tables import of_clusters
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.results.advice import describe_miss
from astrolink_cli.results.text import printable
from astrolink_cli.runtime.journal import log

_REASONS_SHOWN, _MISSES_SHOWN = 20, 5


def status(batch: Batch) -> dict[str, Any]:
    states, bare = [], []
    for entry in batch.entries:
        state = state_of(batch, entry)
        if state.overview and not np.isfinite(state.overview.clusters["significance"]).any():
            bare.append({"catalogue": entry.catalogue, "near_misses": state.overview.near_misses})
        states.append(replace(state, overview=None))
    counts = Counter(state.name for state in states)
    rest = [state for state in states if state.name != DONE]
    return {
        **{name: counts[name] for name in STATES},
        "unfinished": [
            {
                "catalogue": s.entry.catalogue,
                "task": s.entry.task,
                "state": s.name,
                "reason": s.reason,
            }
            for s in rest
        ],
        "without_clusters": bare,
        "resubmit": submission(batch, (state.entry.task for state in rest)) if rest else None,
    }


def status_text(found: dict[str, Any]) -> str:
    lines = [", ".join(f"{found[name]:,} {name}" for name in STATES)]
    explained = [item for item in found["unfinished"] if item["reason"]]
    explained.sort(key=lambda item: item["state"] != FAILED)
    for item in explained[:_REASONS_SHOWN]:
        name = "" if item["catalogue"] in item["reason"] else f"{item['catalogue']}: "
        lines.append(printable(f"  {item['state']} (task {item['task']}): {name}{item['reason']}"))
    if len(explained) > _REASONS_SHOWN:
        lines.append(f"  ... and {len(explained) - _REASONS_SHOWN:,} more; --json lists them all")
    lines += bare_lines(found["without_clusters"])
    if found["resubmit"]:
        lines += ["To finish the rest, once no task is running:", found["resubmit"]]
    return "\n".join(lines)


def bare_lines(bare: list[dict[str, Any]]) -> list[str]:
    """The files with no cluster, those that came nearest first."""
    if not bare:
        return []
    best = [(item["catalogue"], item["near_misses"][0]) for item in bare if item["near_misses"]]
    best.sort(key=lambda pair: -pair[1]["significance"])
    return [
        f"{len(bare):,} with no cluster. `astrolink show` on a result says what to try: "
        "--k-den, --sky, other features or another --scale. The nearest misses:",
        *(printable(f"  {name}: {describe_miss(miss)}") for name, miss in best[:_MISSES_SHOWN]),
    ]


def what_lacks(batch: Batch, found: dict[str, Any]) -> str:
    see = f"See: astrolink batch status {batch.folder}"
    if not found[DONE]:
        return f"{batch.folder} has no finished result yet. {see}"
    names = [f"{Path(own['catalogue']).name} ({own['state']})" for own in found["unfinished"]]
    count = f"{len(names):,} of {len(batch.entries):,} {batch.noun}"
    return printable(
        f"the table is incomplete: {count} are not done: {listing(names)}. {see}"
    ) * bool(names)


def collect(batch: Batch) -> Sheet:
    """Each result's root is a row too, so a file with no cluster shows."""
    states = [state_of(batch, entry) for entry in batch.entries]
    sheets = [sheet for state in states if (sheet := _clusters_of(state))]
    merged = Sheet()
    for name in dict.fromkeys(name for sheet in sheets for name in sheet.columns):
        units = {sheet.units.get(name, "") for sheet in sheets} - {""}
        if len(units) > 1:
            log.warning("%s mixes the units %s, so it is given none.", name, listing(sorted(units)))
        parts = [sheet.columns.get(name, np.full(sheet.rows, np.nan)) for sheet in sheets]
        merged.add(name, np.concatenate(parts), units.pop() if len(units) == 1 else "")
    return merged


def _clusters_of(state: State) -> Sheet | None:
    if state.overview is None:
        return None
    own = of_clusters(state.overview.clusters, state.overview.features)
    names = {"source": printable(state.entry.catalogue), "result": printable(state.entry.result)}
    return Sheet(
        {key: np.full(own.rows, name) for key, name in names.items()} | own.columns, own.units
    )
