"""Section 3.3: the density at each point, from its nearest neighbours."""
