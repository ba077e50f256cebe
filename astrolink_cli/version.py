VERSION = "0.1.0"


def library_versions() -> dict[str, str]:
    """Of the libraries that shape a result. Numba's comes from its metadata, to skip its import."""
    from importlib.metadata import version

    return {name: version(name) for name in ("numpy", "scipy", "numba", "h5py", "astropy")}
