"""Every judge. The settings say which of them take part in a run.

Where two find the same rows, the earlier one's finding stands.
"""

from astrolink_cli.clustering.judges import counts, mixture, paper, saddle

JUDGES = [
    mixture.JUDGE,
    saddle.JUDGE,
    paper.JUDGE,
    counts.JUDGE,
]
