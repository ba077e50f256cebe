"""Divide rows among host haloes (section 3.1), by a column or by friends-of-friends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering.scaling import embed
from astrolink_cli.clustering.sites import fingerprints
from astrolink_cli.errors import InputError
from astrolink_cli.geometry import Feature
from astrolink_cli.neighbours.friends import friend_groups
from astrolink_cli.neighbours.tree import build_tree, pack_leaves
from astrolink_cli.threads import put, sort_in_place


@dataclass(frozen=True)
class Hosts:
    """Hosts are numbered from 0, the largest first."""

    rows: Ints  # host by host; rows with no host come last
    sizes: Ints
    names: Array  # as text

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def numbers(self) -> Ints:
        """The host of each of `rows` that has one."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    def with_first(self, chosen: Flags) -> "Hosts":
        """The chosen hosts moved ahead of the others."""
        order, moved = np.argsort(~chosen, kind="stable"), np.zeros(len(self.rows), bool)
        moved[: self.sizes.sum()] = np.repeat(chosen, self.sizes)
        rows = np.concatenate([self.rows[moved], self.rows[~moved]])
        return Hosts(rows, self.sizes[order], self.names[order])

    def at_least(self, size: int) -> "Hosts":
        """Only the hosts of this size or more, and only their rows."""
        sizes = self.sizes[self.sizes >= size]
        return Hosts(self.rows[: sizes.sum()], sizes, self.names[: len(sizes)])

    def picked(self, rows: Ints) -> "Hosts":
        """The same hosts, in a catalogue made of these rows. Some may be empty."""
        new_rows = put(np.full(len(self.rows), -1), rows, np.arange(len(rows)))[self.rows]
        kept = new_rows >= 0
        sizes = np.bincount(self.numbers[kept[: len(self.numbers)]], minlength=len(self.sizes))
        return Hosts(new_rows[kept], sizes, self.names)


def hosts_from_column(keys: Array, values: Floats) -> Hosts:
    """A row whose key is null has no host."""
    keys, null = np.ma.getdata(keys), np.ma.getmaskarray(keys)
    null = null | (keys == "" if keys.dtype.kind in "UT" else keys != keys)
    names, inverse, sizes = np.unique(keys[~null], return_inverse=True, return_counts=True)
    group = np.full(len(keys), len(names))
    group[~null] = inverse
    if names.dtype.kind == "f" and (names == np.rint(names)).all() and (abs(names) < 2**62).all():
        names = names.astype(np.int64)
    order = np.argsort(-sizes, kind="stable")
    rows = _rows_by_host(group, order, len(names) + 1, _hashes(values))
    return Hosts(rows, sizes[order], names[order].astype(str))


def hosts_from_friends(
    features: tuple[Feature, ...], values: Floats, positions: list[int], separations: float
) -> tuple[Hosts, float]:
    """Groups of two rows or more, and the linking length."""
    chosen = tuple(features[index] for index in positions)
    points = embed(chosen, values[positions])
    periods = np.array([feature.period or np.inf for feature in chosen])
    sides = np.where(np.isfinite(periods), periods, np.ptp(points, axis=1))
    if not sides.all():
        raise InputError(
            f"fof needs positions that fill a volume, but {chosen[sides.argmin()].name!r} is "
            "constant. Name three others with --fof-features, or use --group-by."
        )
    length = separations * float(np.prod(np.cbrt(sides)) / np.cbrt(points.shape[1]))
    group = friend_groups(
        build_tree(points), length, periods if np.isfinite(periods).any() else None
    )
    sizes, hashes = np.bincount(group), _hashes(values)
    least = np.full(len(sizes), np.iinfo(np.uint64).max, np.uint64)
    np.minimum.at(least, group, hashes)
    order = np.flatnonzero(sizes > 1)
    order = order[np.lexsort((least[order], -sizes[order]))]
    rows = _rows_by_host(group, order, len(sizes), hashes)
    return Hosts(rows, sizes[order], np.arange(1, len(order) + 1).astype(str)), length


def _hashes(values: Floats) -> Array:
    return fingerprints(pack_leaves(values + 0.0), values.shape[1])


def _rows_by_host(group: Ints, order: Ints, groups: int, hashes: Array) -> Ints:
    """Within a host, rows follow their hashes. So no sum over them depends on the row order."""
    number = np.full(groups, len(order))
    number[order] = np.arange(len(order))
    by_hash = np.argsort(hashes)
    keys = number[group[by_hash]] << 32 | np.arange(len(group))
    sort_in_place(keys)
    return by_hash[keys & 0xFFFFFFFF]
