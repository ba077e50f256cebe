"""Write `usual.json`, the kernels of two ordinary runs. Run as `make docs`."""

import json
import subprocess
import sys
from pathlib import Path

from astrolink_cli import pipeline
from astrolink_cli.formats.catalogue import open_table
from astrolink_cli.kernels import ahead, dispatch
from astrolink_cli.settings import Settings

ROOT = Path(__file__).parents[1]
RUNS = {"sky": ("field.csv", {}), "flat": ("halo.csv", {"features": "x,y,z"})}


def listed():
    """Each run is a new process, which has loaded no kernel yet."""
    command = [sys.executable, "-m", "tests.usual_kernels"]
    lists = (
        f'"{kind}": {subprocess.check_output([*command, kind], cwd=ROOT, text=True, timeout=500)}'
        for kind in RUNS
    )
    return "{\n" + ",\n".join(lists) + "\n}\n"


def _print_kernels(name, settings):
    prepare, lines = dispatch._prepare, []

    def noting(function, layout, arguments):
        entry = [f"{function.__module__}:{function.__name__}", ahead.as_json(layout)]
        lines.append(json.dumps(entry, separators=(",", ":")))
        return prepare(function, layout, arguments)

    dispatch._prepare = noting
    pipeline.run(open_table(ROOT / "sample_data" / name), Settings().updated(settings))
    print("[\n" + ",\n".join(lines) + "\n]", end="")


if __name__ == "__main__":
    if sys.argv[1:]:
        _print_kernels(*RUNS[sys.argv[1]])
    else:
        ahead.USUAL.write_text(listed())
