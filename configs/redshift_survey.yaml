# Galaxy groups in a redshift survey, with cz in km/s: what `--preset redshift` stands for.
features:
  - ra
  - dec
  - degrees(log(cz))/8  # depth as an angle, squeezed because groups are long along the line of sight
sky: [ra, dec]
scale: none       # all three are now in degrees
mixture: off      # it needs a smooth field
false_share: 0.1  # a longer list, of which about a tenth may be false
