"""Read a grid of isochrones in Gaia's bands: PARSEC's or MIST's download, or a plain table."""

import io
import re
import tarfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.errors import InputError, listing
from astrolink_cli.features.extra_columns import extra_columns
from astrolink_cli.features.request import Request
from astrolink_cli.formats.catalogue import open_table
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import decode

# For each quantity: a plain table's names, then PARSEC's, then MIST's. The best is first.
_NAMES = {
    "log_age": ("log_age", "logAge", "log(age/yr)", "log10_isochrone_age_yr"),
    "age": ("Age", "isochrone_age_yr"),
    "metallicity": ("mh", "feh", "metallicity", "[M/H]", "[Fe/H]_init"),
    "metals": ("Zini", "Z"),
    "mass": ("mass_ini", "Mini", "M_ini", "initial_mass", "mass"),
    "G": ("G", "Gmag", "G_fSBmag", "Gaia_G_EDR3", "Gaia_G_DR2Rev", "Gaia_G"),
    "BP": ("BP", "BPmag", "G_BP", "G_BPmag", "G_BP_fSBmag", "G_BPftmag", "Gaia_BP_EDR3",
           "Gaia_BP_DR2Rev", "Gaia_BP"),
    "RP": ("RP", "RPmag", "G_RP", "G_RPmag", "G_RP_fSBmag", "Gaia_RP_EDR3", "Gaia_RP_DR2Rev",
           "Gaia_RP"),
    "label": ("label",),
    "phase": ("phase",),
}  # fmt: skip
# The thermal pulses and all that follows are brief, and poorly modelled.
_FIRST_LATE_STAGE = {"label": 8, "phase": 5}
_SOLAR_METALS = 0.0152  # PARSEC's
_FAINTEST = 30  # PARSEC marks a star that is gone by a magnitude of 30 or more
_STATED_EXTINCTION = re.compile(r"\bAv\s*=\s*(\d+\.?\d*)")
_GRID_ENDINGS = (".cmd", ".dat", ".txt")

Columns = dict[str, Floats]


class Isochrone(NamedTuple):
    """Stars of one age and metallicity, by ascending initial mass."""

    log_age: float
    metallicity: float
    mass: Floats
    bands: Floats  # [(G, BP, RP), star]: absolute magnitudes


def read_isochrones(paths: Iterable[Path]) -> list[Isochrone]:
    """Each path is a file, or a folder or an archive of files."""
    found: dict[tuple[float, float], Isochrone] = {}
    for path in paths:
        with reading(path):
            grids = [own for origin, columns in _grids(path) for own in _split(origin, columns)]
        if not grids:
            raise InputError(
                f"{path} holds no isochrone. Give PARSEC's or MIST's download, or a table with a "
                "line for each star."
            )
        found |= {(own.metallicity, own.log_age): own for own in grids}
    return [found[key] for key in sorted(found)]


def _grids(path: Path) -> Iterator[tuple[str, Columns]]:
    if path.is_dir():
        for inner in sorted(path.rglob("[!.]*")):
            if inner.is_file() and _is_grid(inner.name.removesuffix(".gz")):
                yield from _grids(inner)
        return
    with Source(path).open() as file:
        if zipfile.is_zipfile(file) and not path.name.endswith((".xlsx", ".npz")):
            with zipfile.ZipFile(file) as archive:
                for name in filter(_is_grid, archive.namelist()):
                    yield from _download(f"{name} in {path}", archive.read(name))
            return
        file.seek(0)
        if file.read(262).endswith(b"ustar"):
            file.seek(0)
            with tarfile.open(fileobj=file) as bundle:
                for member in bundle:
                    if member.isfile() and _is_grid(member.name):
                        content = bundle.extractfile(member).read()  # type: ignore[union-attr]
                        yield from _download(f"{member.name} in {path}", content)
            return
        file.seek(0)
        content = file.read()
    yield from list(_download(str(path), content)) or [(str(path), _plain_table(path))]


def _is_grid(name: str) -> bool:
    return name.endswith(_GRID_ENDINGS) and not Path(name).name.startswith(".")


def _download(origin: str, content: bytes) -> Iterator[tuple[str, Columns]]:
    """Both services write columns between spaces, under headings that stand in a comment."""
    comments = [decode(line) for line in re.findall(rb"(?m)^[ \t]*#(.*)", content)]
    ages = {name.lower() for name in (*_NAMES["log_age"], *_NAMES["age"])}
    masses = {name.lower() for name in _NAMES["mass"]}
    for headings in map(str.split, comments):
        if ages & (words := set(map(str.lower, headings))) and masses & words:
            break
    else:
        return
    if any(float(value) for value in _STATED_EXTINCTION.findall("\n".join(comments))):
        raise InputError(f"{origin} has extinction applied to it. Download the grid with Av = 0.")
    chosen = _chosen(origin, headings)
    places = [headings.index(name) for name in chosen.values()]
    values = np.loadtxt(io.BytesIO(content), usecols=places, ndmin=2, encoding="latin-1")
    yield origin, dict(zip(chosen, values.T, strict=True))


def _plain_table(path: Path) -> Columns:
    table = open_table(path)
    chosen = _chosen(str(path), list(table.columns))
    sheet = extra_columns(table, [f"`{name}`" for name in chosen.values()], Request(()))
    return dict(zip(chosen, sheet.columns.values(), strict=True))


def _chosen(origin: str, headings: Sequence[str]) -> dict[str, str]:
    """The heading of each quantity that is there."""
    by_lower_case = {name.lower(): name for name in reversed(headings)}
    chosen = {
        quantity: by_lower_case[name.lower()]
        for quantity, names in _NAMES.items()
        for name in reversed(names)
        if name.lower() in by_lower_case
    }
    if lacking := [band for band in ("G", "BP", "RP") if band not in chosen]:
        raise InputError(
            f"{origin} lacks Gaia's bands {listing(lacking)}, in which ages are fitted. Download "
            f"the grid in the Gaia EDR3 system. Its columns are: {listing(headings, 40)}."
        )
    if "mass" not in chosen or not chosen.keys() & {"log_age", "age"}:
        raise InputError(
            f"{origin} needs the columns log_age and mass_ini (the initial mass). Its columns "
            f"are: {listing(headings, 40)}."
        )
    return chosen


def _split(origin: str, columns: Columns) -> Iterator[Isochrone]:
    with np.errstate(all="ignore"):
        ages = columns["log_age"] if "log_age" in columns else np.log10(columns["age"])
        from_metals = np.log10(columns.get("metals", _SOLAR_METALS) / _SOLAR_METALS)
    metallicity = columns.get("metallicity", np.broadcast_to(from_metals, ages.shape))
    if len(ages) and not 4 < np.nanmedian(ages) < 11:
        raise InputError(f"{origin}: its ages are not in years. Give log_age, as log10 of years.")
    bands = np.array([columns[band] for band in ("G", "BP", "RP")])
    is_kept = (abs(bands) < _FAINTEST).all(axis=0) & (columns["mass"] > 0)
    is_kept &= np.isfinite(ages + metallicity)
    for name in _FIRST_LATE_STAGE.keys() & columns.keys():
        is_kept &= columns[name] < _FIRST_LATE_STAGE[name]
    keys = np.array([metallicity, ages]).round(3)
    rows = np.flatnonzero(is_kept)
    rows = rows[np.lexsort((columns["mass"][rows], *keys[::-1, rows]))]
    for own in np.split(rows, np.flatnonzero(np.diff(keys[:, rows]).any(axis=0)) + 1):
        if len(own) > 1 and np.ptp(columns["mass"][own]):
            first = own[0]
            yield Isochrone(
                float(keys[1, first]), float(keys[0, first]), columns["mass"][own], bands[:, own]
            )
