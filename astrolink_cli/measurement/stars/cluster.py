"""All the measurements of one cluster of stars."""

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.features.derived import frames
from astrolink_cli.measurement.line import Line
from astrolink_cli.measurement.stars import ages
from astrolink_cli.measurement.stars.columns import MOTIONS, Stars
from astrolink_cli.measurement.stars.distance import Distance, distance_from
from astrolink_cli.measurement.stars.extent import Extent, angles_of, length_and_width
from astrolink_cli.measurement.stars.means import fit_mean
from astrolink_cli.measurement.stars.populations import Populations

# Errors that neighbouring stars share, and that no number of them averages away. The first three
# are those of the richest globular clusters of Vasiliev & Baumgardt 2021 (MNRAS 505, 5978). The
# last is the order of the offset between Gaia's radial velocities and those from the ground.
SYSTEMATIC_FLOORS = {"parallax": 0.010, "pmra": 0.023, "pmdec": 0.023, "radial_velocity": 0.1}
FEWEST_STARS = 5  # with fewer, a dispersion is uncertain by over a third, and so is the error
_TRACK_RATIO = 0.25  # a cluster thinner than this is measured as a track, whatever found it
_POOR_PARALLAX = 3  # errors: below this, the prior shapes the distance


def measure_cluster(
    stars: Stars,
    membership: Floats,
    extent: Extent,
    is_track: bool,
    populations: Populations | None,
) -> Line:
    line = Line()
    _add_extent(line, extent, membership, is_track)
    for role in MOTIONS:
        _add_mean(line, role, stars, membership)
    distance = _add_distance(line, stars, membership)
    if populations:
        _add_age(line, stars, membership, distance, populations)
    return line


def _add_extent(line: Line, extent: Extent, membership: Floats, is_track: bool) -> None:
    angles = (*angles_of(extent.centre), *angles_of(frames.galactic() @ extent.centre))
    line.figures |= dict(zip(("ra", "dec", "l", "b"), map(float, angles), strict=True))
    line.figures["r50"] = extent.r50
    if len(membership) < FEWEST_STARS:
        line.flags.append("few_stars")
        return
    line.figures |= {"axis_ratio": extent.axis_ratio, "position_angle": extent.position_angle}
    if is_track or extent.axis_ratio < _TRACK_RATIO:
        line.figures["length"], line.figures["width"] = length_and_width(extent, membership)


def _add_mean(line: Line, role: str, stars: Stars, membership: Floats) -> None:
    if role not in stars:
        return
    values = stars[role]
    errors = stars.get(f"{role}_error", np.zeros(len(values)))
    is_known = np.isfinite(values)
    has_error = is_known & (errors >= 0) & (errors < np.inf)
    errors = np.where(has_error, errors, np.median(errors[has_error]) if has_error.any() else 0)
    count = int(is_known.sum())
    line.figures[f"{role}_stars"] = count
    if count < FEWEST_STARS and "few_stars" not in line.flags:
        line.flags.append(f"few_stars_for_{role}")
    if not count:
        return
    mean = fit_mean(values[is_known], errors[is_known], membership[is_known])
    line.figures |= {
        role: mean.value,
        f"{role}_error": float(np.hypot(mean.error, SYSTEMATIC_FLOORS[role])),
        f"{role}_random_error": mean.error,
        f"{role}_dispersion": mean.dispersion if count >= FEWEST_STARS else np.nan,
    }
    if role == "parallax":
        line.figures["zero_point"] = float(np.average(stars["zero_point"], weights=membership))


def _add_distance(line: Line, stars: Stars, membership: Floats) -> Distance | None:
    """From the stars' own distances if there are any, and else from the mean parallax."""
    parallax, error = line.get("parallax"), line.get("parallax_error")
    if "distance" in stars:
        is_known = stars["distance"] > 0
        if is_known.sum() < 2:
            return None
        inverses = 1 / stars["distance"][is_known]
        parallax, error, _ = fit_mean(inverses, np.zeros(len(inverses)), membership[is_known])
    if not np.isfinite(parallax + error):
        return None
    if parallax < _POOR_PARALLAX * error:
        line.flags.append("poor_parallax")
    distance = distance_from(parallax, error)
    low, median, high = distance.percentiles(16, 50, 84)
    line.figures |= {"distance": median, "distance_low": low, "distance_high": high}
    line.figures["r50_pc"] = 1000 * median * np.radians(line.get("r50"))
    return distance


def _add_age(
    line: Line,
    stars: Stars,
    membership: Floats,
    distance: Distance | None,
    populations: Populations,
) -> None:
    is_known = np.isfinite(stars["colour"] + stars["magnitude"])
    if is_known.sum() < ages.FEWEST_STARS:
        line.flags.append("few_stars_for_age")
        return
    diagram = ages.Diagram(
        stars["colour"][is_known], stars["magnitude"][is_known], membership[is_known]
    )
    age = ages.fit_age(diagram, distance, populations)
    for name in ("log_age", "extinction", "distance_modulus", "metallicity"):
        line.figures[name], line.figures[f"{name}_error"] = getattr(age, name)
    if age.is_at_edge:
        line.flags.append("grid_edge")
    if age.has_only_giants:
        line.flags.append("only_giants")
