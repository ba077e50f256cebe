"""Figures and the HTML report. Both draw on `thinning`, so any catalogue plots quickly."""

KINDS = ("overview", "density", "hierarchy", "prominence", "features", "cluster")
IMAGES = (".png", ".pdf", ".svg")
ENDINGS = (*IMAGES, ".html")
