# The method exactly as published: a Beta fit to this catalogue's own groups.
features: [x, y, z, vx, vy, vz]
noise_model: paper
k_den: 20
k_link: auto
significance: auto
h_style: 1
