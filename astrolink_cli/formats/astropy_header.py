"""The YAML header that astropy writes into ECSV, HDF5 and Parquet files."""

from collections.abc import Iterable
from typing import Any

import yaml

# This loader builds only strings, lists and dicts, whatever tags the header carries.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_header(lines: Iterable[str]) -> dict[str, Any]:
    return yaml.load("\n".join(lines), _LOADER) or {}


def units_in(lines: Iterable[str]) -> dict[str, str]:
    entries = parse_header(lines).get("datatype", [])
    return {entry["name"]: str(entry.get("unit", "")) for entry in entries}
