"""Feed our own parsers mangled input: python -m tests.formats.fuzz [ROUNDS [SEED]]

Each must give a value or a message of ours, quickly and in little memory.
"""

import random
import resource
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from astrolink_cli.errors import AstroLinkError
from astrolink_cli.features.angles import from_sexagesimal
from astrolink_cli.features.expressions import parse_features
from astrolink_cli.formats.registry import list_tables
from astrolink_cli.formats.table import MemoryTable
from tests.formats.test_faithful import TEXTS, gadget, lines, tipsy

MOST_BYTES, MOST_CPU_SECONDS = 3 << 30, 30  # of data, and for one input
FILES = [gadget(), gadget(">", True), tipsy(), *(own.encode() for own in TEXTS.values())]
FILES += [f'a{mark}b{mark}"c"\n{lines(mark)}'.encode() for mark in ",;\t|"]
BYTES = [
    b"\0",
    b"\xff\xff\xff\x7f",
    b'"',
    b"\n",
    b"\r",
    b",",
    b"#",
    b"-",
    b"1e999",
    b"9" * 25,
    b"\xef\xbb\xbf",
]
TOKENS = [
    *"+-*/%()[],.<>&|~`' ",
    "**",
    "//",
    "<<",
    "==",
    "x",
    "n",
    "v",
    "s",
    "v[0]",
    "9" * 30,
    "2",
    "0",
    "1e308",
    "'a'",
]
TOKENS += [" and ", " not ", " in ", "log(", "abs(", "min(", "helio.x", "helio."]
ANGLES = [*"+-:. hdms'\"°,", "12", "59", "61", "9" * 400]
TABLE = MemoryTable(
    "fuzz", "", {"x": [0.5, -1], "n": [2**62, -3], "v": np.eye(2), "s": ["a", "b"]}, {}
)


def mangled(content, chance):
    data = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(min(len(data) + 1, chance.choice([40, 300, 10_000])))
        piece = chance.choice([*BYTES, b"", chance.randbytes(2)])
        data[at : at + chance.choice([0, len(piece), len(piece), 30, 10_000])] = piece
    return bytes(data)


def read_file(content, path):
    path.write_bytes(content)
    for table in list_tables(path):
        table.read(table.columns, labels=table.columns)


def evaluate(text):
    for expression in parse_features(text, TABLE):
        if "s" not in expression.numbers:
            expression(TABLE.read(TABLE.columns))


def fuzz(rounds, seed, path):
    chance = random.Random(seed)
    for _ in range(rounds):
        for parser, given in (
            (lambda content: read_file(content, path), mangled(chance.choice(FILES), chance)),
            (evaluate, "".join(chance.choices(TOKENS, k=chance.randint(1, 7)))),
            (
                evaluate,
                "".join(
                    chance.choice(["n", "x", "0", "-2", "9" * 19])
                    + chance.choice(["**", "<<", "//", "%", "*", "&"])
                    for _ in "abc"
                )
                + "n",
            ),
            (
                lambda cell: from_sexagesimal(np.array([cell]), "s", True, TABLE),
                "".join(chance.choices(ANGLES, k=5)),
            ),
        ):
            signal.setitimer(signal.ITIMER_VIRTUAL, MOST_CPU_SECONDS)
            try:
                parser(given)
            except AstroLinkError:
                pass
            except BaseException:
                print(repr(given)[:2000])
                raise
    print(f"{rounds} rounds passed")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    with tempfile.TemporaryDirectory() as folder:
        rounds, seed = (*map(int, sys.argv[1:]), *[10_000, 0][len(sys.argv) - 1 :])
        fuzz(rounds, seed, Path(folder, "mangled"))
