"""Random tables, as pandas, astropy and `csv` write them, are read back exactly."""

import csv
from pathlib import Path

import pandas as pd
import pytest
from astropy.table import MaskedColumn, Table

from astrolink_cli.formats.catalogue import open_table

HEADINGS = ["name", "G mag", "pm ra", "parallax", "other name", "BP RP", "N obs", "flag", "Teff"]
TEXTS = [
    lambda random: f"HD {random.integers(10_000, 99_999)}",
    lambda random: f"NGC {random.integers(1, 999)} {random.integers(1, 99)}",
    lambda random: str(
        random.choice(["Vega", "alpha Cen A", "a, b", "x; y", "p|q", "2MASS J05+1"])
    ),
]


def random_table(random):
    """None is a gap. The last row has none, so no column is all gaps."""
    rows, columns = random.integers(2, 60), {}
    for name in random.choice(HEADINGS, random.integers(2, 6), replace=False).tolist():
        kind = random.integers(5) if columns else random.integers(2)
        if kind == 0:
            cells = random.normal(0, 10.0 ** random.integers(3), rows).round(4).tolist()
        elif kind == 1:
            cells = random.integers(-5, 10 ** random.integers(2, 15), rows).tolist()
        else:
            cells = [TEXTS[kind - 2](random) for _ in range(rows)]
        gaps = random.choice([0, 0.2]) * bool(columns)
        columns[name] = [None if random.random() < gaps else cell for cell in cells[:-1]] + cells[
            -1:
        ]
    return {name: columns[name] for name in random.permutation(list(columns)).tolist()}


def with_pandas(columns, separator):
    pd.DataFrame(columns, dtype=object).to_csv("table.txt", sep=separator, index=False)


def with_astropy(columns, separator):
    masked = [
        MaskedColumn([own[-1] if c is None else c for c in own], name, [c is None for c in own])
        for name, own in columns.items()
    ]
    Table(masked).write("table.txt", format="ascii.basic", delimiter=separator, overwrite=True)


def with_csv(columns, separator):
    with Path("table.txt").open("w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(
            [columns, *zip(*columns.values(), strict=True)]
        )


@pytest.mark.parametrize("separator", ["\t", ",", ";", "|", " "])
@pytest.mark.parametrize("write", [with_pandas, with_astropy, with_csv])
def test_a_random_table_is_read_back(write, separator, random):
    for _ in range(150):
        columns = random_table(random)
        if separator == " " and write is not with_astropy:  # their gaps cannot be told from padding
            columns = {
                name: [own[-1] if c is None else c for c in own] for name, own in columns.items()
            }
        write(columns, separator)
        table = open_table(Path("table.txt"))
        found = {
            name: [None if cell != cell else cell for cell in values.tolist()]
            for name, values in table.read(table.columns).items()
        }
        assert found == columns, Path("table.txt").read_text()[:300]
