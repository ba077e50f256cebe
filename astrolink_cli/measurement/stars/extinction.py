"""Gaia's extinction law: ESA's fit for EDR3's main sequence, to the curve of Fitzpatrick 2019."""

import numpy as np

from astrolink_cli.arrays import Floats

# A_band / A_V, in powers of the unreddened BP - RP (X) and of A_V (A).
# 1, X, X^2, X^3, A, A^2, A^3, A X, A X^2, A^2 X
_G = (0.99597, -0.159726, 0.0122381, 9.07266e-4, -0.037716, 1.51347e-3, -2.52365e-5, 0.0114523,
      -9.36915e-4, -2.60297e-4)  # fmt: skip
_BP = (1.15363, -0.0814013, -0.036013, 0.0192144, -0.0223975, 8.40563e-4, -1.31018e-5, 6.60124e-3,
       -8.82248e-4, -1.11216e-4)  # fmt: skip
_RP = (0.663208, -0.0179847, 4.93769e-4, -2.67994e-3, -6.51422e-3, 3.3018e-5, 1.57894e-6,
       -7.98009e-5, 2.5568e-4, 1.10477e-5)  # fmt: skip
_FITTED_COLOURS = (-0.06, 2.5)
_ROUNDS = 5  # each cuts the error of the colour to under a third


def dimming(colour: Floats, extinction: float) -> tuple[Floats, Floats]:
    """What dust adds to BP - RP and to G, for stars of this unreddened colour."""
    x = np.clip(colour, *_FITTED_COLOURS)
    a = np.full_like(x, extinction)
    powers = np.array([x**0, x, x**2, x**3, a, a**2, a**3, a * x, a * x**2, a**2 * x])
    return extinction * (np.subtract(_BP, _RP) @ powers), extinction * (np.array(_G) @ powers)


def without_dust(colour: Floats, magnitude: Floats, extinction: float) -> tuple[Floats, Floats]:
    unreddened = colour
    for _ in range(_ROUNDS):
        excess, dimmed = dimming(unreddened, extinction)
        unreddened = colour - excess
    return unreddened, magnitude - dimmed
