"""Measure every cluster of particles in one catalogue."""

from collections.abc import Sequence

import numpy as np

from astrolink_cli.errors import InputError
from astrolink_cli.features.expression import Expression
from astrolink_cli.features.expressions import parse_features
from astrolink_cli.features.readings import values_at
from astrolink_cli.formats.snapshots.particles import COORDINATES, MASSES
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion
from astrolink_cli.measurement.line import Line, Measured
from astrolink_cli.measurement.members import MemberLists
from astrolink_cli.measurement.particles.binding import Particles
from astrolink_cli.measurement.particles.halo import measure_halo
from astrolink_cli.measurement.particles.units import units_of
from astrolink_cli.runtime.journal import log, progress

_COLUMNS = {  # the sets of columns that may hold each
    "length": ([COORDINATES], ["x", "y", "z"], ["pos"], ["position"]),
    "speed": (["Velocities"], ["Velocity"], ["vx", "vy", "vz"], ["vel"]),
    "mass": ([MASSES], ["mass"]),
}


def particle_columns(table: Table, quantity: str) -> list[Expression]:
    for names in _COLUMNS[quantity]:
        if all(map(table.find, names)):
            found = [part for name in names for part in parse_features(name, table)]
            if len(found) == (1 if quantity == "mass" else 3):
                return found
    return []


def measure_particles(lists: MemberLists, given_units: Sequence[str]) -> Measured:
    catalogue, table = lists.catalogue, lists.catalogue.table
    columns = {quantity: particle_columns(table, quantity) for quantity in _COLUMNS}
    units = units_of(
        table.header, [own[0].unit if own else "" for own in columns.values()], given_units
    )
    notes = _what_lacks(columns, units.gravity)
    if units.assumed:
        log.warning("%s: assuming %s. If that is wrong, give --units.", table.origin, units.assumed)
    if not columns["mass"]:
        units = units._replace(gravity=np.nan)

    rows = np.unique(np.concatenate([np.empty(0, int), *(group.rows for group in lists.groups)]))
    wanted = {item.text: item for own in columns.values() for item in own}
    read = values_at(catalogue.picker, wanted, rows, catalogue.missing)
    positions, velocities, masses = (
        np.array([read[item.text] * _factor(table, item, own[0]) for item in own])
        for own in columns.values()
    )
    is_whole = np.isfinite(list(read.values())).all(axis=0)
    velocities = velocities * units.peculiar if len(velocities) else np.full_like(positions, np.nan)
    masses = masses[0] if len(masses) else np.ones(len(rows))
    is_whole &= masses > 0
    box = np.zeros(3) if table.box is None else np.broadcast_to(table.box, 3)
    periods = [
        catalogue.periods.get(own.text, side)
        for own, side in zip(columns["length"], box, strict=True)
    ]

    lines, advance = {}, progress("measuring", len(rows))
    for group in lists.groups:
        places = np.searchsorted(rows, group.rows)
        places, membership = places[is_whole[places]], group.membership[is_whole[places]]
        line = Line(flags=["few_particles"])
        if len(places):
            own = Particles(
                positions[:, places], velocities[:, places], masses[places] * membership
            )
            line = measure_halo(own, np.array(periods), units)
        if not columns["mass"]:
            line.figures.pop("mass", None)
        line.flags += ["missing_values"] * (len(places) < len(group.rows))
        line.flags += ["units_assumed"] * bool(units.assumed)
        lines[group.fingerprint] = line
        advance(len(group.rows))
    return Measured(lines, notes, ["particles"], dict(zip(_COLUMNS, units.names, strict=True)))


def _factor(table: Table, item: Expression, first: Expression) -> float:
    if (factor := conversion(item.unit or first.unit, first.unit or item.unit)) is None:
        raise InputError(
            f"{table.origin}: {item.text!r} is in {item.unit}, and {first.text!r} in {first.unit}. "
            "Give them one unit."
        )
    return factor


def _what_lacks(columns: dict[str, list[Expression]], gravity: float) -> list[str]:
    notes = []
    if not columns["speed"]:
        notes.append("velocities, bound_fraction and vmax (no vx, vy and vz)")
    if not columns["mass"]:
        notes.append("mass, bound_fraction and vmax (no mass: all rows weigh the same)")
    if not notes and np.isnan(gravity):
        notes.append("bound_fraction and vmax (the columns have no units: give --units)")
    return notes
