# Substructure of a stellar halo, in positions and velocities.
#   astrolink run sample_data/halo.fits -c configs/phase_space.yaml
features: [x, y, z, vx, vy, vz]
