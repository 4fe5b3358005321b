"""The papers: their equations, examples, formulas and printed claims. Each subpackage offers one `PAPER`."""

import pkgutil
from collections.abc import Callable, Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from epicore.errors import unknown_name

if TYPE_CHECKING:
    from epicore.papers.ledger import Claim
    from epicore.papers.paper import Overrides, Paper


def keys() -> list[str]:
    """The papers' keys, oldest first. A key is a name followed by a year."""
    found = [module.name for module in pkgutil.iter_modules(__path__) if module.name[-4:].isdigit()]
    return sorted(found, key=lambda key: (key[-4:], key))


def load(key: str) -> "Paper":
    if key not in keys():
        raise unknown_name("paper", key, keys(), "The papers are")
    return import_module(f"{__name__}.{key}").PAPER


def lazy(package: str, **homes: Iterable[str]) -> Callable[[str], Any]:
    """A package's `__getattr__`: its modules, and the names that `homes` lists under each, load on first use.

    So remaking one figure does not pay for the theorems, the algebra or SciPy.
    """

    def attribute(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                return getattr(import_module(f"{package}.{module}"), name)
        if name.startswith("_") or not find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return attribute


def claims_of(package: str) -> "Callable[[Overrides], Iterable[Claim]]":
    """The function `claims` of a paper's claims.py, loaded when it is called."""
    return lambda overrides: import_module(f"{package}.claims").claims(overrides)
