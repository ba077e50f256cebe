"""One HTML page that needs no network. Every list in it is capped, so its size is too."""

import base64
import hashlib
import html
import json
import shlex
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.figures import thinning
from astrolink_cli.figures.previews import previews
from astrolink_cli.figures.views import Axis, Photometry, cluster_views, of_feature
from astrolink_cli.results.advice import about_misses
from astrolink_cli.results.record import Record
from astrolink_cli.results.text import headline
from astrolink_cli.runtime.output import replacing

_BINS = 1600
_MOST_POINTS = 30_000
_MOST_FEATURES = 10
_MOST_CLUSTERS = 3000
_MOST_CHARACTERS = 2000  # of any one text
_STEPS = 4000  # of an axis


def write_report(
    result: Record, photometry: Photometry, source: Path, path: Path, overwrite: bool
) -> None:
    page, style, script = (
        resources.files(__package__).joinpath(f"report.{ending}").read_text("utf-8")
        for ending in ("html", "css", "js")
    )
    # With no "<" in it, no name can end the script element.
    data = json.dumps(_data(result, photometry, source), separators=(",", ":")).replace(
        "<", "\\u003c"
    )
    text = Template(page).substitute(
        title=html.escape(Path(result.rows.origin).name),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data,
    )
    with replacing(path, overwrite) as partial:
        partial.write_text(text, "utf-8", "backslashreplace")


def _data(result: Record, photometry: Photometry, source: Path) -> dict[str, Any]:
    binned = thinning.envelope(result.ordered_density, _BINS)
    positions = thinning.sample(result, _MOST_POINTS)
    features = result.rows.features[:_MOST_FEATURES]
    labels, method = thinning.labels_at(result, positions), result.structure.method
    settings = result.settings.as_dict() | {
        "k_link": method.k_link,
        "d_intrinsic": method.d_intrinsic,
    }
    return {
        "headline": headline(result.clusters, len(result.labels), result.threshold),
        "source": shlex.quote(f"./{source}" if str(source).startswith("-") else str(source)),
        "settings": {key: _text(value) for key, value in settings.items() if value is not None},
        "warnings": [_text(warning) for warning in result.warnings[:100]],
        "rows": len(result.ordering),
        "bins": {
            "edges": binned.edges.tolist(),
            "heights": binned.highest.round(4).tolist(),
            "positions": binned.peak.tolist(),
            "labels": thinning.labels_at(result, binned.peak).tolist(),
        },
        "points": {"positions": positions.tolist(), "labels": labels.tolist()},
        "membership": (100 * result.membership[result.ordering[positions]]).astype(int).tolist(),
        "features": [_axis(of_feature(result, i), positions, labels) for i in range(len(features))],
        "views": [
            [_axis(axis, positions, labels) for axis in view]
            for view in cluster_views(result, photometry)
        ],
        "advice": about_misses(
            result.clusters, result.near_misses, result.settings, result.threshold
        ),
        "clusters": _clusters(result),
        "allClusters": len(result.clusters),
        "threshold": _number(result.threshold),
        "previews": previews(result, {"bins": binned.peak, "points": positions}),
    }


def _axis(axis: Axis, positions: Array, labels: Array) -> dict[str, Any]:
    values = axis.at(positions)
    low, high = thinning.limits(values, values[labels > 0])
    low, high = (high, low) if axis.is_reversed else (low, high)
    steps = np.nan_to_num((values - low) / (high - low) * _STEPS, nan=-1)
    steps, title = np.clip(steps, -1, _STEPS + 1).round().astype(int), _text(axis.title)
    return {"title": title, "low": low, "high": high, "steps": _STEPS, "values": steps.tolist()}


def _clusters(result: Record) -> list[dict[str, Any]]:
    colours, listed = thinning.colours(result.clusters), []
    numbers = {"significance", "overdensity", "recovered"} & set(result.clusters.dtype.names or ())
    for row in thinning.most_significant(result.clusters, _MOST_CLUSTERS).tolist():
        cluster = result.clusters[row]
        listed.append(
            {key: cluster[key].item() for key in ("start", "end", "size")}
            | {"foundBy": cluster["found_by"].decode()}
            | {key: _number(cluster[key]) for key in numbers}
            | {"id": cluster["id"].decode()[:200], "label": row, "colour": colours[row]}
            | {"centre": list(map(_number, cluster["centre"][:_MOST_FEATURES]))}
        )
    return listed


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if np.isfinite(value) else None


def _text(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text[:_MOST_CHARACTERS]
