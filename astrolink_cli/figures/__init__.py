"""Figures and the HTML report. Both draw on `thinning`, so any catalogue plots quickly."""

KINDS = ("overview", "density", "hierarchy", "prominence", "features", "cluster")
ENDINGS = (".png", ".pdf", ".svg", ".html")
