"""The papers: their equations, examples, formulas and printed claims. Each subpackage offers one `PAPER`."""

import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING

from epicore.errors import unknown_name

if TYPE_CHECKING:
    from epicore.papers.paper import Paper


def keys() -> list[str]:
    """The papers' keys, oldest first. A key is a name followed by a year."""
    found = [module.name for module in pkgutil.iter_modules(__path__) if module.name[-4:].isdigit()]
    return sorted(found, key=lambda key: (key[-4:], key))


def load(key: str) -> "Paper":
    if key not in keys():
        raise unknown_name("paper", key, keys(), "The papers are")
    return import_module(f"{__name__}.{key}").PAPER
