# Nearby clusters and moving groups, in Galactic positions and velocities about the Sun.
# Stars without a radial velocity are left out. To keep them, use tangential.v for helio.uvw.
features: [helio.xyz, helio.uvw]
where: parallax > 10*parallax_error  # so that 1/parallax is a distance
id: source_id
