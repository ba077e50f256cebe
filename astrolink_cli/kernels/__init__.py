"""Numba kernels that load from disk without importing numba.

Numba's own cache costs most of a small run's time at start-up, does not notice an edit to a
callee in another file, and trusts what it unpickles. So we keep the machine code ourselves.
The price: a kernel cannot allocate, so its wrapper passes in every array that it needs.
"""

from astrolink_cli.kernels.dispatch import fixed, helper, kernel

__all__ = ["fixed", "helper", "kernel"]
