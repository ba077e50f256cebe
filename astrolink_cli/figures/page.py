"""Write one HTML page that needs no network, from its template and its data."""

import base64
import hashlib
import html
import json
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from astrolink_cli.runtime.output import replacing

_MOST_CHARACTERS = 2000  # of any one text


def write_page(name: str, title: str, data: dict[str, Any], path: Path, overwrite: bool) -> None:
    """`name` is that of its .html and .js files."""
    page, style, drawing, own = (
        resources.files(__package__).joinpath(file).read_text("utf-8")
        for file in (f"{name}.html", "report.css", "drawing.js", f"{name}.js")
    )
    script = drawing + own
    text = Template(page).substitute(
        title=html.escape(title),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, no name can end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    with replacing(path, overwrite) as partial:
        partial.write_text(text, "utf-8", "backslashreplace")


def number(value: float, digits: int = 6) -> float | None:
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None


def as_text(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text[:_MOST_CHARACTERS]
