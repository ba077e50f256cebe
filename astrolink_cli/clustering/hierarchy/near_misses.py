"""What came closest to being a cluster, for a run that lists none."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.hierarchy.nesting import Cluster
from astrolink_cli.clustering.significance.noise_models import Significance
from astrolink_cli.clustering.structure import Mixture, Structure

_MOST = 3


class NearMiss(NamedTuple):
    size: int
    significance: float
    position: int  # of its densest row
    reason: str  # "weak", "small" or "field"


def near_misses(
    structure: Structure, judged: Significance, refused: list[Cluster], mixture: Mixture | None
) -> list[NearMiss]:
    groups, density = structure.groups, structure.density

    def miss(rows: Ints, sigma: float, reason: str = "") -> NearMiss:
        reason = reason or ("weak" if sigma < judged.threshold else "small")
        return NearMiss(len(rows), float(sigma), int(rows[density[rows].argmax()]), reason)

    found = [miss(np.arange(*cluster[:2]), cluster.significance, "field") for cluster in refused]
    for index in np.argsort(-judged.smaller, kind="stable")[:_MOST]:
        if np.isfinite(judged.smaller[index]):
            found.append(
                miss(np.arange(groups["split"][index], groups["end"][index]), judged.smaller[index])
            )
    if mixture is not None:
        likely = mixture.odds[mixture.odds["odds"] > 1]
        for index, sigma in enumerate(mixture.components["significance"]):
            if len(members := likely["position"][likely["component"] == index]):
                found.append(miss(members, sigma))
    distinct = {item.position: item for item in reversed(found)}
    return sorted(distinct.values(), key=lambda item: -item.significance)[:_MOST]
