"""The packages that we measure against, used only through their public interfaces."""

import warnings

import numpy as np

from astrolink_cli.runtime.resources import available_threads

THREADS = available_threads()


def authors(points, threads=THREADS):
    """A finished run of the authors' package, with its default settings."""
    from astrolink import AstroLink

    with warnings.catch_warnings(action="ignore"):
        run = AstroLink(np.ascontiguousarray(points), workers=threads, verbose=0)
        try:
            run.run()
        except ValueError:  # it fails on a catalogue with too few groups: count that as no cluster
            return None
    return run


def authors_labels(run, rows=0):
    """Each row's smallest cluster, and each cluster's parent, as our results give them."""
    if run is None:
        return np.zeros(rows, int), np.array([-1])
    ordered, parents = np.zeros(len(run.ordering), int), [-1]
    by_nesting = sorted(run.clusters.tolist(), key=lambda bounds: (bounds[0], -bounds[1]))
    for row, (start, end) in enumerate(by_nesting[1:], 1):
        parents.append(ordered[start])
        ordered[start:end] = row
    labels = np.empty_like(ordered)
    labels[run.ordering] = ordered
    return labels, np.array(parents)


def authors_at(run, threshold, rows=0):
    if run is not None:
        run.S = threshold
        run.extract_clusters()
    return authors_labels(run, rows)


def hdbscan_labels(points):
    return _hdbscan((points - points.mean(axis=0)) / points.std(axis=0), min_cluster_size=20)


def hdbscan_leaves(points, size):
    return _hdbscan(points, min_cluster_size=size, cluster_selection_method="leaf")[0]


def hdbscan_grid(points, sizes=(10, 20, 40, 80)):
    """An answer for each setting, of which a benchmark takes the best."""
    return [
        _hdbscan(
            points, min_cluster_size=size, min_samples=samples, cluster_selection_method=method
        )
        for size in sizes
        for samples in (5, 10)
        for method in ("eom", "leaf")
    ]


def _hdbscan(points, **settings):
    """As `authors_labels`: noise is the root, and every cluster is its child."""
    from fast_hdbscan import HDBSCAN

    with warnings.catch_warnings(action="ignore"):
        labels = HDBSCAN(**settings).fit_predict(np.ascontiguousarray(points)) + 1
    return labels, np.append(-1, np.zeros(labels.max(), int))


def _nanoflann(points, k):
    import napf

    napf.KDT(points, nthread=THREADS).knn_search(points, k, nthread=THREADS)


def _pykdtree(points, k):
    from pykdtree.kdtree import KDTree

    KDTree(points).query(points, k)


def _scipy(points, k):
    from scipy.spatial import KDTree

    KDTree(points, balanced_tree=False).query(points, k, workers=THREADS)


SEARCHES = {"nanoflann": _nanoflann, "pykdtree": _pykdtree, "scipy": _scipy}


def faiss_flat(points, k):
    import faiss

    faiss.omp_set_num_threads(THREADS)
    single, index = points.astype(np.float32), faiss.IndexFlatL2(points.shape[1])
    index.add(single)
    return index.search(single, k)
