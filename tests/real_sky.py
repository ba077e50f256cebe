"""Half of the bright Gaia sky, and how a list of clusters is scored on it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from astrolink_cli.feature_space import unit_vectors
from astrolink_cli.features.derived.frames import KM_S, galactic

MOTIONS = ["parallax", "pmra", "pmdec"]


class RealSky(NamedTuple):
    stars: pd.DataFrame
    known: pd.DataFrame  # a line for each star of a known cluster: its `row`, `name` and `is_clear`

    @classmethod
    def read(cls, folder):
        stars = pd.read_parquet(folder / "sky" / "gaia_bright.parquet")
        return cls(stars, pd.read_csv(folder / "sky" / "gaia_bright_known.csv.gz"))

    @property
    def directions(self):
        return unit_vectors(*np.radians(self.stars[["ra", "dec"]].to_numpy(float).T))

    @property
    def galactic_angles(self):
        x, y, z = galactic() @ self.directions
        return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(z))

    @property
    def clear(self):
        return set(self.known["name"][self.known["is_clear"] == 1])

    def cut(self, is_kept):
        """Only the known clusters that are whole in it stay."""
        is_whole = (
            pd.Series(is_kept[self.known["row"]]).groupby(self.known["name"]).transform("all")
        )
        known = self.known[is_whole]
        known = known.assign(row=np.cumsum(is_kept)[known["row"]] - 1)
        return RealSky(self.stars[is_kept].reset_index(drop=True), known)

    def blurred(self, noise):
        random, stars = np.random.default_rng(8), self.stars.copy()
        for name in MOTIONS:
            stars[name] += noise * random.normal(size=len(stars))
            stars[f"{name}_error"] = np.hypot(stars[f"{name}_error"], noise)
        return self._replace(stars=stars)

    def name_of(self, rows):
        """Of the known clusters that it holds, that with most stars, if they are a fifth of it."""
        inside = self.known["row"].isin(rows).groupby(self.known["name"]).agg(["sum", "mean"])
        counts = inside["sum"][inside["mean"] >= 0.5]
        return counts.idxmax() if len(counts) and 5 * counts.max() >= len(rows) else None

    def found(self, clusters):
        return set(map(self.name_of, clusters)) & self.clear

    def warm(self, clusters):
        """Those of 30 stars or more that exceed 5 km/s and 0.7 mas/yr, beyond their errors."""
        return [rows for rows in clusters if len(rows) >= 30 and self._warmth(rows) > 1]

    def _warmth(self, rows):
        stars = self.stars.iloc[rows]
        ra, dec = np.radians(stars[["ra", "dec"]].to_numpy(float).T)
        axes = unit_vectors(ra + np.pi / 2, 0 * dec), unit_vectors(ra, dec + np.pi / 2)
        parallax, error = stars["parallax"].median(), stars["pmra_error"].median()
        nearness = stars["parallax"].to_numpy() / parallax if parallax > 20 * error else 1
        design = np.hstack([axis * nearness for axis in axes]).T
        motions = np.append(stars["pmra"], stars["pmdec"])
        residuals = motions - design @ np.linalg.lstsq(design, motions, rcond=None)[0]
        scatter = 1.4826 * np.median(abs(residuals - np.median(residuals)))
        return scatter / np.hypot(max(0.7, 5 * parallax / KM_S), error)


def rows_of_clusters(result):
    return [
        result.ordering[start:end] for start, end in result.clusters[["start", "end"]][1:].tolist()
    ]
