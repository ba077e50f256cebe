"""The scan for cells, as `docs/sky.md` writes it, with no tree and no bins."""

import numpy as np

from astrolink_cli.clustering.astrometry import tangent_axes
from astrolink_cli.clustering.judges.counts.cells import scanning as fast
from astrolink_cli.clustering.judges.counts.cells import sizes
from astrolink_cli.clustering.prior import KM_S
from astrolink_cli.clustering.significance.binomial import excess_ratio


def star_table(astrometry):
    rows = slice(None)
    directions = astrometry.directions(rows)
    motion = np.einsum("es,eas->as", astrometry.proper_motion(rows), tangent_axes(directions))
    return np.vstack([directions, astrometry.parallax(rows), motion, astrometry.errors**2]).T


def offsets(cell, stars):
    """Each star's squared radii from the centre, and its chi squared."""
    place, parallax, motion, (depth, scatter, radius) = cell[:3], cell[3], cell[4:7], cell[7:]
    directions, gaps = stars[:, :3], stars[:, 3] - parallax
    nearness = 1 + gaps / parallax * depth / (depth + stars[:, 7])
    expected = nearness[:, None] * (motion - (directions @ motion)[:, None] * directions)
    in_motion = np.square(stars[:, 4:7] - expected).sum(axis=1) / (scatter + stars[:, 8])
    squared_radii = np.square(directions - place).sum(axis=1) / radius**2
    return squared_radii, gaps**2 / (depth + stars[:, 7]) + in_motion


def counted(cell, stars):
    """The cell's stars, and its evidence."""
    squared_radii, chi_squared = offsets(cell, stars)
    is_hit = (squared_radii < 1) & (chi_squared < 8)
    hits = is_hit.sum()
    with_ring = np.sum((squared_radii < 4) & (chi_squared < 8))
    with_shell = np.sum((squared_radii < 1) & (chi_squared < 32))
    crowding = excess_ratio(with_ring, hits / max(with_ring, 1), 1 / 4)
    coldness = excess_ratio(with_shell, hits / max(with_shell, 1), 1 / 8)
    return np.flatnonzero(is_hit), float(min(crowding, 2 * coldness))


def evidence_about(star, pc, km_s, stars):
    parallax = star[3]
    depth = parallax * min(km_s * sizes.DEPTH * parallax / 1000, sizes.WIDEST)
    cell = np.r_[star[:7], depth**2, (km_s * parallax / KM_S) ** 2, pc * parallax / 1000]
    hits, evidence = counted(cell, stars)
    if cell[9] > sizes.WIDEST or len(hits) < fast.FEWEST_HITS / 2 or evidence <= fast.TRACE:
        return 0.0
    previous = 0
    for _ in range(fast.TURNS):
        cell[:7] = stars[hits, :7].mean(axis=0)
        is_settled, previous = len(hits) == previous, len(hits)
        hits, evidence = counted(cell, stars)
        if is_settled:
            break
    has_left = np.square(cell[:3] - star[:3]).sum() >= cell[9] ** 2 / 2
    return 0.0 if has_left or len(hits) < fast.FEWEST_HITS else evidence


def scan(stars, seeds):
    """The evidence of each cell that beats the next radii and speeds of its seed."""
    radii = sizes.LEAST_PC * 2 ** (np.arange(sizes.RADII) / 2)
    speeds = sizes.LEAST_KM_S * 2.0 ** np.arange(sizes.SPEEDS)
    for seed in seeds:
        grid = [[evidence_about(stars[seed], pc, km_s, stars) for km_s in speeds] for pc in radii]
        grid = np.pad(grid, 1)
        for i, j in zip(*np.nonzero(grid >= fast.LEAST_EVIDENCE), strict=True):
            beats_smaller = grid[i, j] > max(grid[i - 1, j], grid[i, j - 1])
            if beats_smaller and grid[i, j] >= max(grid[i + 1, j], grid[i, j + 1]):
                yield grid[i, j]
