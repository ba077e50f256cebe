"""Every judge. The settings say which of them take part in a run."""

from astrolink_cli.clustering.judges import mixture, paper, saddle

JUDGES = [
    saddle.JUDGE,
    paper.JUDGE,
    mixture.JUDGE,
]
