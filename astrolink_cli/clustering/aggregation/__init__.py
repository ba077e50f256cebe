"""Section 3.4: points join groups, densest first, which gives the merge tree and the ordering."""
