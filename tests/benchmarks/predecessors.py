"""Re-implementations of CluSTAR-ND and Halo-OPTICS, from the summary in the paper's section 2.

They are baselines, not the authors' programs. `docs/comparison.md` lists what we had to choose.
"""

import numpy as np
from scipy.spatial import KDTree

from astrolink_cli.clustering.density.neighbourhood import automatic_k_link

K_DEN = 20
OVERDENSITY = 2.0
F_REJECT = 0.9
S_OUTLIER = 2.5


def clustar_nd(points):
    rows, features = points.shape
    whitened = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[0]
    distances, neighbours = KDTree(whitened).query(whitened, K_DEN, workers=-1)
    radius = distances[:, -1]
    density = np.log((1 - (distances / radius[:, None]) ** 2).sum(axis=1)) - features * np.log(
        radius
    )
    k_link = automatic_k_link(K_DEN, features)
    own, other = np.repeat(np.arange(rows), k_link - 1), neighbours[:, 1:k_link].ravel()
    upward = density[other] > density[own]
    own, other = own[upward], other[upward]
    # Groups that no link joins merge at the lowest density.
    levels = np.append(density[own], np.full(rows, density.min()))
    edges = (
        levels,
        np.append(own, np.arange(rows)),
        np.append(other, np.full(rows, density.argmax())),
    )
    return _labels(_overdense_groups(edges, density, k_link), density, neighbours, features)


def halo_optics(points):
    from sklearn.cluster import OPTICS

    features, scaled = points.shape[1], points / points.std(axis=0)
    optics = OPTICS(min_samples=K_DEN, cluster_method="dbscan", algorithm="brute").fit(scaled)
    order = optics.ordering_
    reach = np.where(np.isinf(optics.reachability_), optics.core_distances_, optics.reachability_)
    density = -features * np.log(reach)
    edges = density[order[1:]], order[1:], order[:-1]
    neighbours = KDTree(scaled).query(scaled, K_DEN)[1]
    return _labels(_overdense_groups(edges, density, K_DEN), density, neighbours, features)


def _overdense_groups(edges, density, least):
    """Merge along edges, densest first. Keep the groups that pass rules (a) and (b)."""
    levels, first, second = (
        column[np.argsort(-edges[0], kind="stable")].tolist() for column in edges
    )
    group_of, kept = [[row] for row in range(len(density))], []

    def passes(group, level):
        return len(group) >= least and np.median(density[group]) - level >= np.log(OVERDENSITY)

    for level, a, b in zip(levels, first, second, strict=True):
        if group_of[a] is not group_of[b]:
            smaller, larger = sorted((group_of[a], group_of[b]), key=len)
            if passes(smaller, level):
                kept += [np.array(smaller), *([np.array(larger)] if passes(larger, level) else [])]
            larger += smaller
            for row in smaller:
                group_of[row] = larger
    return kept


def _labels(groups, density, neighbours, features):
    """Rules (d) and (c), then the outlier cut. Returns each row's smallest cluster."""
    groups = [np.arange(len(density)), *sorted(groups, key=len, reverse=True)]
    owner, parents = np.zeros(len(density), int), {}
    for number, rows in enumerate(groups[1:], 1):
        if len(rows) <= F_REJECT * len(groups[owner[rows[0]]]):
            parents[number], owner[rows] = owner[rows[0]], number
    children = np.bincount(list(parents.values()), minlength=len(groups))
    outlier_factor = np.exp((density[neighbours[:, 1:]] - density[:, None]) / features).mean(axis=1)
    labels = np.zeros(len(density), int)
    for number, parent in parents.items():
        if children[number] or children[parent] > 1:
            rows = groups[number]
            cut = density[rows[outlier_factor[rows] < S_OUTLIER]].min(initial=np.inf)
            labels[rows[density[rows] >= cut]] = number
    return labels
