"""The errors that users are meant to read. Each names what is wrong and the remedy."""

import difflib
import errno
import importlib
import re
from collections.abc import Iterable
from types import ModuleType

_CANNOT_MAP = re.compile("failed to map segment|cannot map zero-fill pages|Cannot allocate memory")


class AstroLinkError(Exception):
    """The input or the run failed."""

    exit_code = 1


class InputError(AstroLinkError, ValueError):
    """A catalogue or result file cannot be used as asked."""


class OutputError(AstroLinkError):
    """A file cannot be written."""


class SettingsError(AstroLinkError, ValueError):
    """A flag, config file or argument is wrong."""

    exit_code = 2


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the names nearest to a mistyped one, or else the first few."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=3, cutoff=0.5)
    if nearest:
        return f"Did you mean {' or '.join(repr(by_lower_case[key]) for key in nearest)}?"
    return f"Choose from: {listing(by_lower_case.values())}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Comma-separated names, shortened to fit in a message."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        if is_out_of_memory(error):
            raise MemoryError from error
        raise AstroLinkError(
            f"{purpose} needs {module.partition('.')[0]}, which failed to import ({error}). "
            f"Install it with: pip install 'astrolink-cli[{extra}]'"
        ) from error


def is_out_of_memory(error: BaseException | None) -> bool:
    """Under a cap on memory, a library that cannot be loaded reports it in the loader's words."""
    while error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if isinstance(error, ImportError | OSError) and _CANNOT_MAP.search(str(error)):
            return True
        error = error.__context__
    return False


def explain(error: BaseException) -> str:
    """One line for the user, whatever went wrong."""
    if isinstance(error, AstroLinkError):
        return str(error)
    if is_out_of_memory(error):
        return "out of memory. Ask for more, or use fewer rows or features."
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in astrolink: "
        "run again with -v, and report what it prints."
    )
