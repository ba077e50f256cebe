"""The two groups of each merge as findings, whichever noise model gave their significance."""

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering.findings import Findings, finding_table


def merge_findings(groups: Array, smaller_sigma: Floats, larger_sigma: Floats) -> Findings:
    """The smaller groups in the order of their merges, then their larger siblings."""
    tested = np.isfinite(smaller_sigma)
    groups = groups[tested]
    shared = {"found_by": b"saddle", "boundary": groups["saddle"]}
    smaller = finding_table(
        smaller_sigma[tested],
        start=groups["split"],
        end=groups["end"],
        prominence=groups["prominence"],
        **shared,
    )
    larger = finding_table(
        larger_sigma[tested],
        start=groups["start"],
        end=groups["split"],
        prominence=groups["larger_prominence"],
        sibling=np.arange(len(groups)),
        **shared,
    )
    return Findings(np.concatenate([smaller, larger]), tests=len(groups))
