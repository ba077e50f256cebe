"""Run the command in a process of its own, on catalogues in a scratch folder."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py

_SCRATCH = tempfile.TemporaryDirectory(prefix="astrolink-bench-")


def catalogue_of(points, name):
    path = Path(_SCRATCH.name, f"{name}.h5")
    with h5py.File(path, "w") as file:
        file["points"] = points
    return path


def astrolink(*arguments, **environment):
    command = [sys.executable, "-m", "astrolink_cli", *map(str, arguments), "-q"]
    # An installed package has its bytecode, so let this one keep its own.
    subprocess.run(
        command, check=True, env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    )


def run(path, *flags, **environment):
    """Cluster on every feature. The result lies beside the catalogue, ending in .out."""
    output = ["-o", path.with_suffix(".out"), "--overwrite"]
    astrolink("run", path, "--features", "points", *output, *flags, **environment)


def attributes(path):
    with h5py.File(path.with_suffix(".out")) as file:
        return dict(file.attrs)
