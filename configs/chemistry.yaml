# Features can be expressions. Here: angular momentum and abundances of the stripped stars.
features:
  - y*vz - z*vy
  - z*vx - x*vz
  - x*vy - y*vx
  - "[Fe/H]"      # a real column name wins over reading it as an expression
  - "[alpha/Fe]"
where: not bound  # other rows get the label -1
extend: on        # join outskirts to their clusters
