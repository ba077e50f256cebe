"""Hierarchical clustering of astronomical catalogues with the AstroLink method."""

from typing import TYPE_CHECKING, Any

from astrolink_cli.errors import AstroLinkError
from astrolink_cli.version import VERSION as __version__

if TYPE_CHECKING:
    from astrolink_cli.api import Result, find_clusters, load, match, measure
    from astrolink_cli.api.estimator import AstroLink

__all__ = [
    "AstroLink",
    "AstroLinkError",
    "Result",
    "__version__",
    "find_clusters",
    "load",
    "match",
    "measure",
]


def __getattr__(name: str) -> Any:
    """Import numpy and the rest only on first use, so that `astrolink --help` is quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from astrolink_cli import api

    return getattr(api, name)
