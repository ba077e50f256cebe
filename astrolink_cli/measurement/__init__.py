"""What each cluster is: its place, motion, distance, age and name, or its mass.

It is given lists of members, and knows nothing of how they were found. `docs/measuring.md` has the
formulae, in the same words.
"""
