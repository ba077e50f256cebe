# Streams and satellites in a simulated stellar halo.
#   astrolink run sample_data/halo.fits -c configs/stellar_halo.yaml
features: [x, y, z, vx, vy, vz]
scale: learned
metric: local  # follows thin streams, for about three times the time
extend: on
