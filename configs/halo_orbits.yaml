# Accreted stars in the Milky Way's halo, in integrals of motion. The energy needs the orbits extra.
features: orbit.integrals
where: parallax > 5*parallax_error and hypot(galcen.vx, galcen.vy - 232, galcen.vz) > 210
id: source_id
# astrometry: distance=r_med_geo/1000  # a distance in pc, in place of 1/parallax
