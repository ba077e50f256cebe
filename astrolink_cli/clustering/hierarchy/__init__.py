"""Section 3.5.4: the significant groups, as nested clusters."""
