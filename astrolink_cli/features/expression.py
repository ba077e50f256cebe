"""A value for each row, worked out from a table's columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.formats.table import Table

Columns = Mapping[str, Array]
Step = Callable[[Columns], Any]


class Block(dict[str, Array]):
    """Some rows of the columns, and the work on them that several expressions can share."""

    def __init__(self, columns: Columns, rows: slice) -> None:
        super().__init__({name: values[rows] for name, values in columns.items()})
        self.shared: dict[Any, Any] = {}


@dataclass(frozen=True)
class Expression:
    text: str
    numbers: frozenset[str]  # columns that must be numeric
    texts: frozenset[str]  # columns that are compared with text
    unit: str
    is_test: bool
    step: Step
    column: str | None = None  # set if the expression is a column, or one component of it

    def __call__(self, columns: Columns) -> Any:
        with np.errstate(all="ignore"):
            return self.step(columns)


def of_column(table: Table, name: str, index: int | None = None) -> Expression:
    def step(columns: Columns) -> Array:
        values = columns[name]
        return values if index is None else values.reshape(len(values), -1)[:, index]

    text = name if index is None else f"{name}[{index}]"
    unit = table.columns[name].unit
    return Expression(text, frozenset([name]), frozenset(), unit, False, step, name)
