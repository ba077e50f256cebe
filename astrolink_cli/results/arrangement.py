"""From a result's own ordering back to the order of aggregation, which judges use."""

from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.structure import Moves, Structure
from astrolink_cli.results.record import Record, Rows
from astrolink_cli.runtime.threads import inverse


def as_aggregated(result: Record) -> tuple[Rows, Structure]:
    if result.moves is None:
        return result.rows, result.structure
    back = Moves(inverse(result.moves.source), result.moves.groups)
    return result.rows.in_order(back.source), result.structure.moved(back)


def aggregated_rows(result: Record) -> Ints:
    """The input row at each position in the order of aggregation."""
    return (
        result.ordering if result.moves is None else result.ordering[inverse(result.moves.source)]
    )


def aggregated_positions(result: Record, positions: Ints) -> Ints:
    """Where these positions of the result's ordering are in the order of aggregation."""
    return positions if result.moves is None else result.moves.source[positions]
