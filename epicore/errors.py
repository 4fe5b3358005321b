"""The errors that epicore raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something given to epicore is wrong. The message names it and says how to mend it."""


class SolverError(RuntimeError):
    """The input is well formed, but the computation cannot go on. The message says where it stopped."""


def brief(value: object, most: int = 60) -> str:
    """The value as a message quotes it."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "something so large"
    return text if len(text) <= most else text[: most - 3] + "..."


def unknown_name(kind: str, name: object, known: Iterable[str], listing: str = "This model takes") -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them as a suggestion."""
    names = sorted(known)
    nearest = [other for other in names if other.lower() == str(name).lower()] or get_close_matches(str(name), names, 1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} {listing}: {', '.join(names) or 'none'}.")
