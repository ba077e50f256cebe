"""Every judge. The settings say which of them take part in a run."""

from astrolink_cli.clustering.judges import counts, mixture, paper, saddle

JUDGES = [
    mixture.JUDGE,
    saddle.JUDGE,
    paper.JUDGE,
    counts.JUDGE,
]
