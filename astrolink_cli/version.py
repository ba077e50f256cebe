from importlib.util import find_spec
from pathlib import Path

VERSION = "0.1.0"


def library_versions() -> dict[str, str]:
    """Of the libraries that shape a result, without importing them."""
    return {name: _version_of(name) for name in ("numpy", "scipy", "numba", "h5py", "astropy")}


def _version_of(name: str) -> str:
    """From the name of its record, if it has one: `importlib.metadata` takes 2% of a run."""
    spec = find_spec(name)
    beside = Path(spec.origin).parents[1] if spec and spec.origin else None
    records = list(beside.glob(f"{name}-*.dist-info")) if beside else []
    if len(records) == 1:
        return records[0].stem.removeprefix(f"{name}-")
    from importlib.metadata import version

    return version(name)
