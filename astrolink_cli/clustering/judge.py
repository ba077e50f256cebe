"""What a judge is given, and what it must offer. It turns candidates into findings."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from astrolink_cli.arrays import Array, FeatureValues, Floats, Ints
from astrolink_cli.clustering.astrometry import Astrometry
from astrolink_cli.clustering.findings import Findings
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.clustering.prior import Prior
from astrolink_cli.clustering.sky import Sky
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.neighbours.tree import Tree
from astrolink_cli.runtime.journal import Journal

# From `values[feature, row]` to their merge tree, and the rows in its order.
FindCandidates = Callable[[Floats], tuple[Structure, Ints]]


class Sample(NamedTuple):
    """Rows to be judged or labelled."""

    space: Space
    values: FeatureValues
    weights: Floats | None = None
    noise: Floats | None = None  # [row, feature, feature], over the features not on the sky
    host: Ints | None = None  # of new rows, if the run had hosts
    astrometry: Astrometry | None = None  # if the features hold a parallax and proper motions
    sky: Sky | None = None  # if two features are on the sky
    tree: Tree | None = None  # of the scaled rows, if the run has one


class Case(NamedTuple):
    """The candidates, which are the nodes of a merge tree; and the rows, by position."""

    candidates: Structure
    sample: Sample
    find_candidates: FindCandidates  # for a judge that wants a tree in other features
    journal: Journal
    is_demanded: bool = False  # whether the user named this judge, which may then not step aside
    prior: Prior | None = None


class Critic(Protocol):
    """A judge that models the field and its clusters can doubt the other judges' findings."""

    def is_field(self, rows: Ints, claimed: Floats) -> bool:
        """`rows` are a candidate's densest. `claimed` is each row's chance to be in a cluster."""

    def explains(self, finding: int, members: Ints, group: Ints) -> bool:
        """Whether a group, most of which is in this finding of its own, is a mere piece of it."""


class Judge(NamedTuple):
    name: str
    find: Callable[[Case], Findings]
    # An odds table for new rows, in these of its findings. Without it, they follow a neighbour.
    odds_of: Callable[[Findings, Ints, Sample], Array] | None = None
    critic: Callable[[Findings, Sample], Critic] | None = None
    # Doubts about a cut at this threshold.
    warnings: Callable[[Structure, Findings, float], list[str]] | None = None
    reads_errors: bool = False  # a result does not hold those, so only a run can ask this judge
