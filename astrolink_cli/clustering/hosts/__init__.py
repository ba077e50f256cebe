"""Section 3.1: root-level clusters, or hosts, each of which is then clustered on its own."""
