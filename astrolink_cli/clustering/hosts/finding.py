"""Divide rows among hosts, by a column or by friends-of-friends."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.errors import InputError
from astrolink_cli.feature_space import Feature, Linking, embed
from astrolink_cli.neighbours.fingerprints import fingerprints
from astrolink_cli.neighbours.friends import friend_groups
from astrolink_cli.neighbours.tree import build_tree, pack_leaves
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.threads import sort_in_place


def find_hosts(
    features: tuple[Feature, ...],
    values: Floats,
    keys: Array | None,
    linking: Linking,
    separations: float | None,
    journal: Journal,
) -> Hosts | None:
    """By `keys`, else by linking the features. None if neither is asked for."""
    if keys is None and not separations:
        return None
    with journal.stage("hosts"):
        if keys is not None:
            return hosts_from_column(keys, values)
        hosts, journal.figures["linking_length"] = hosts_from_friends(
            features, values, linking, separations or 0
        )
        return hosts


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
    features: tuple[Feature, ...], values: Floats, linking: Linking, separations: float
) -> tuple[Hosts, float]:
    """Groups of two rows or more, and the linking length."""
    positions = list(linking.positions)
    chosen = tuple(features[index] for index in positions)
    points = embed(chosen, values[positions])
    periods = np.array([feature.period or np.inf for feature in chosen])
    sides = np.where(np.isfinite(periods), periods, np.ptp(points, axis=1))
    if not sides.all():
        raise InputError(
            f"fof needs positions that fill a volume, but {chosen[sides.argmin()].name!r} is "
            "constant. Name three others with --fof-features, or use --group-by."
        )
    length = separations * (
        linking.separation or float(np.prod(np.cbrt(sides)) / np.cbrt(points.shape[1]))
    )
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
