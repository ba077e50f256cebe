# Open clusters in a download from the Gaia archive.
features: [ra, dec, parallax, pmra, pmdec]
sky: [ra, dec]  # on the sphere, so a cluster across RA 0/360 stays whole
id: source_id
