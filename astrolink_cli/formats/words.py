"""What a single cell of text means."""

import re

MISSING = frozenset(
    [
        "",
        "-",
        "--",
        "---",
        ".",
        "...",
        "?",
        "\\n",
        "#n/a",
        "n/a",
        "n.a.",
        "na",
        "<na>",
        "nan",
        "-nan",
        "+nan",
        "null",
        "none",
        "nil",
        "indef",
        "masked",
        "missing",
        "\N{EM DASH}",
        "\N{EN DASH}",
    ]
)
TRUTH = {"true": 1.0, "false": 0.0}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d+)\s*([:hd\u00b0 ])\s*(\d+(?:\.\d*)?)"
    r"(?:\s*[:m'\u2032 ]\s*(\d+(?:\.\d*)?)\s*[s\"\u2033]?|[m'\u2032]?)",
    re.ASCII,
)
_RESPELLED = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "d": "e"})
_SWAPPED_MARKS = str.maketrans(",.", ".,")


def is_missing(cell: str) -> bool:
    word = cell.strip().lower()
    return word in MISSING or (word.startswith("**") and not word.strip("*"))  # Fortran's overflow


def respell(cell: str, decimal: str = ".") -> str | None:
    """The cell as Python spells that number, or None if it is not one."""
    word = cell.strip().lower().translate(_RESPELLED)
    word = word.translate(_SWAPPED_MARKS) if decimal == "," else word
    return word if _NUMBER.fullmatch(word) else None


def looks_numeric(cell: str) -> bool:
    return respell(cell) is not None or respell(cell, ",") is not None


def is_sexagesimal(cell: str) -> bool:
    return bool(
        SEXAGESIMAL.fullmatch(cell.strip().replace("\N{MINUS SIGN}", "-").replace(",", "."))
    )
