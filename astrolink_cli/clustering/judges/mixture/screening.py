"""Is a seed worth a fit? It is if the stars that move like it crowd around it."""

import functools

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.judges.mixture.axes import axes_at
from astrolink_cli.clustering.judges.mixture.growing import Start, round_start
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.motions import FREEDOMS, Motions
from astrolink_cli.clustering.judges.mixture.seeds import Seed
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.clustering.judges.mixture.table import StarTable
from astrolink_cli.clustering.judges.mixture.windows import FEWEST_STARS
from astrolink_cli.clustering.significance.binomial import share_gain
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.lanes import AHEAD, prefetch
from astrolink_cli.kernels.matrices import pair

WORTH_A_FIT = 6.0  # a log-likelihood ratio
SCREEN_STARS = 2000  # the nearest, which are all counted; of the n-th beyond, a share 2000 / n is
_MOST_STARS = 40_000
# Stars. A smaller crowd that stands clear of the field is left to the counts: a fit would add
# nothing to its outline, and its shape would hang on a few stars.
_FEWEST_CLEAR = 50
_LEAST_VARIANCE = 0.05**2
ALIKE = 1.5  # mean squared offset, in widths, of the stars that move like a seed
VARIANCE_SHARES = np.array([1.0, 0.25])  # of the seed's own, which its field stars may widen
_CIRCLES = 24


def screen(stars: Stars, seed: Seed, free: Floats, limits: Limits) -> tuple[float, Start | None]:
    """The log-likelihood ratio of the best circle; and a start there, if that is worth a fit."""
    centre, motion = stars.centre_of(seed.rows), stars.motion_of(seed.rows)
    mean = np.sort(motion)[:, (len(seed.rows) - 1) // 2].copy()
    variance = np.maximum(motion.var(axis=1), _LEAST_VARIANCE)
    limits = limits.among(seed.rows)
    motions = limits.bounded(Motions(mean[:, None], np.diag(variance), FREEDOMS[0]))
    variances = VARIANCE_SHARES[:, None] * motions.scatter.diagonal()
    rows = stars.nearest(centre, min(max(10 * seed.size, SCREEN_STARS), _MOST_STARS))
    rows, alike = count_alike(stars, rows, free, mean, variances)
    if (count := len(rows)) < FEWEST_STARS:
        return 0.0, None
    inner = _circles(count)
    near, total = alike[:, inner - 1], alike[:, -1:]
    gain = share_gain(near, inner, total - near, count - inner)
    if gain.max() < WORTH_A_FIT:
        return 0.0, None
    radii, widest = (
        np.hypot(*stars.offsets(axes_at(centre), rows[inner - 1])),
        limits.widest(motions),
    )
    gain *= radii < 2 * widest
    width, at = np.unravel_index(gain.argmax(), gain.shape)
    is_sparse = radii[-1] > widest  # in a narrow cone a cell has no surroundings
    is_left = near[width, at] < _FEWEST_CLEAR and is_sparse and limits.are_clear(motions)
    if is_left or gain.max() < WORTH_A_FIT:
        return 0.0, None
    odds = float((near[width, at] + 1) / (inner[at] - near[width, at] + 1))
    return float(gain.max()), round_start(
        stars, centre, radii[at] / 2, odds, mean, variances[width]
    )


@functools.lru_cache(256)
def _circles(stars: int) -> Ints:
    """How many stars each holds."""
    return np.geomspace(6, 0.9 * stars, _CIRCLES).astype(int)


def count_alike(
    stars: Stars, rows: Ints, free: Floats, mean: Floats, variances: Floats
) -> tuple[Ints, Ints]:
    """A sample of the free rows; and for each variance, how many up to each move like the mean."""
    kept, alike = rows.astype(np.int64), np.empty((len(variances), len(rows)), np.int64)
    count = _count_alike(stars.table, stars.hashes, free, mean, variances, kept, alike)
    return kept[:count], alike[:, :count]


@kernel
def _count_alike(
    table: StarTable,
    hashes: Array,
    free: Floats,
    mean: Floats,
    variances: Floats,
    rows: Ints,
    alike: Ints,
) -> int:
    count = rank = 0
    for at in range(len(rows)):
        row, ahead = np.uint64(rows[at]), rows[np.uint64(min(at + AHEAD, len(rows) - 1))]
        prefetch(hashes, 2 * ahead)
        prefetch(free, ahead)
        is_free = int(hashes[row, 0] / 2.0**32 < free[row])
        rows[count] = row
        count += is_free & int(hashes[row, 1] / 2.0**32 * rank < SCREEN_STARS)
        rank += is_free
    places = alike[-1]  # until the last width's counts take their place
    for star in range(count):
        places[star] = table.places[np.uint64(rows[star])]
    for width in range(len(variances)):
        so_far = 0
        for star in range(count):
            place, spread = np.uint64(places[star]), 0.0
            ahead = places[np.uint64(min(star + AHEAD, count - 1))]
            prefetch(table.motion, ahead * len(mean))
            prefetch(table.noise, ahead * len(table.units))
            for i in range(len(mean)):
                variance = variances[width, i]
                if len(table.units):
                    variance += table.units[pair(i, i)] * table.noise[place, pair(i, i)]
                spread += (table.motion[place, i] - mean[i]) ** 2 / variance
            so_far += int(spread < ALIKE * len(mean))
            alike[width, star] = so_far
    return count
