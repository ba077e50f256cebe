# Two particle types of a Gadget, AREPO or SWIFT snapshot. Name any one part of it.
table: PartType1,PartType2
features: Coordinates  # a vector column gives all its components
scale: none            # the three share a unit
# weights: Masses      # for the density of mass, and not of particles
# periodic: auto       # for a cosmological box
