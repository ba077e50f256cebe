"""Disjoint sets: an array in which each member points towards the leader of its set."""

import numpy as np

from astrolink_cli.arrays import Flags, Ints
from astrolink_cli.kernels import helper, kernel


def connect(count: int, first: Ints, second: Ints) -> tuple[Ints, Flags]:
    """Join pairs in turn. Returns each member's least fellow, and which pairs joined anything."""
    leader, needed = np.arange(count, dtype=np.int32), np.empty(len(first), np.uint8)
    _connect(leader, first, second, needed)
    return flatten(leader), needed.view(bool)


def flatten(leader: Ints) -> Ints:
    """Point every member straight at its leader, after `join`."""
    _flatten(leader)
    return leader


@helper
def find(leader: Ints, member: int) -> int:
    while leader[np.uint32(member)] != member:
        leader[np.uint32(member)] = leader[np.uint32(leader[np.uint32(member)])]
        member = leader[np.uint32(member)]
    return member


@helper
def join(leader: Ints, first: int, second: int) -> bool:
    """The least member leads. Returns whether the two were apart."""
    a, b = find(leader, first), find(leader, second)
    leader[max(a, b)] = min(a, b)
    return a != b


@kernel
def _connect(leader: Ints, first: Ints, second: Ints, needed: Ints) -> None:
    for index in range(len(first)):
        needed[index] = join(leader, first[index], second[index])


@kernel
def _flatten(leader: Ints) -> None:
    for member in range(len(leader)):
        leader[member] = leader[leader[member]]
