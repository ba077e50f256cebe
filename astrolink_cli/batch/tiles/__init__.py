"""One catalogue as tiles with margins, whose clusters are stitched together again."""
