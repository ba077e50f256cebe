"""What the benchmarks share: Markdown tables, fair timing, and choosing sections by name."""

import os
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
FIGURES = ROOT / "docs" / "figures"


def table(title, header, rows):
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value):
    if isinstance(value, float):
        return (
            f"{value:.3f}" if abs(value) < 1 else f"{value:.3g}" if value < 1e3 else f"{value:,.0f}"
        )
    return f"{value:,}" if isinstance(value, int) else str(value)


def best_seconds(*jobs, repeats=3):
    """The best time of each job. They take turns, so that a busy moment hits all alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def real_data():
    if not (folder := os.environ.get("ASTROLINK_TEST_DATA")):
        sys.exit("This section needs ASTROLINK_TEST_DATA, the folder of real catalogues.")
    return ROOT / folder


def main(sections, on_request=()):
    """Run the sections that the command line names, or else all the usual ones."""
    known = {section.__name__: section for section in (*sections, *on_request)}
    if unknown := set(sys.argv[1:]) - known.keys():
        sys.exit(f"No section {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    for section in [known[name] for name in sys.argv[1:]] or sections:
        section()
