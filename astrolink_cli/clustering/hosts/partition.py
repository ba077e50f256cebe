"""Which rows belong to which host."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astrolink_cli.arrays import Array, Flags, Ints
from astrolink_cli.runtime.threads import put


@dataclass(frozen=True)
class Hosts:
    """Hosts are numbered from 0, the largest first."""

    rows: Ints  # host by host; rows with no host come last
    sizes: Ints
    names: Array  # as text

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def numbers(self) -> Ints:
        """The host of each of `rows` that has one."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    def with_first(self, chosen: Flags) -> "Hosts":
        """The chosen hosts moved ahead of the others."""
        order, moved = np.argsort(~chosen, kind="stable"), np.zeros(len(self.rows), bool)
        moved[: self.sizes.sum()] = np.repeat(chosen, self.sizes)
        rows = np.concatenate([self.rows[moved], self.rows[~moved]])
        return Hosts(rows, self.sizes[order], self.names[order])

    def at_least(self, size: int) -> "Hosts":
        """Only the hosts of this size or more, and only their rows."""
        return self.first(int((self.sizes >= size).sum()))

    def first(self, count: int) -> "Hosts":
        sizes = self.sizes[:count]
        return Hosts(self.rows[: sizes.sum()], sizes, self.names[:count])

    def picked(self, rows: Ints) -> "Hosts":
        """The same hosts, in a catalogue made of these rows. Some may be empty."""
        new_rows = put(np.full(len(self.rows), -1), rows, np.arange(len(rows)))[self.rows]
        kept = new_rows >= 0
        sizes = np.bincount(self.numbers[kept[: len(self.numbers)]], minlength=len(self.sizes))
        return Hosts(new_rows[kept], sizes, self.names)
