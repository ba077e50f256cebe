"""The Python interface."""

from typing import Any

from astrolink_cli.api.functions import find_clusters, load, match, measure
from astrolink_cli.api.result import Result

__all__ = ["Result", "find_clusters", "load", "match", "measure"]


def __getattr__(name: str) -> Any:
    """Scikit-learn is slow to import, and only the estimator needs it."""
    if name != "AstroLink":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from astrolink_cli.api.estimator import AstroLink

    return AstroLink
