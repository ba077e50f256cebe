# Star clusters in a cone search of Gaia. The errors and correlations are found by their names.
#   astrolink run sample_data/field.csv -c configs/gaia_field.yaml
features: [ra, dec, parallax, pmra, pmdec]
sky: [ra, dec]  # on the sphere; this also turns the mixture on
id: source_id
# where: ruwe < 1.4  # poor astrometry, but also many stars in crowded cores
