"""A second judge for sky fields: do the stars that move like a peak also crowd around it?

*Motion* stands for every feature but the two on the sky. Each likelihood here is that of the
motions *given* the positions. So a footprint, a hole or a dark lane, which changes only how many
stars there are, earns nothing; and nor does a peak in motion that is the same all over the field.
"""
