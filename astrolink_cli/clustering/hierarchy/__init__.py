"""Section 3.5.4: the significant findings of every judge, as nested clusters."""
