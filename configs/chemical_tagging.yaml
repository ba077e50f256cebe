# Stars born together, by their abundances. Few precise ones do better than many noisy ones.
features: [fe_h, mg_fe, al_fe, si_fe]
scale: learned  # favours the elements in which groups are narrow
k_den: 10
