"""Mateus, Silva and Vaz (2018): a consistent discrete version of a non-autonomous SIRVS model."""

from collections.abc import Iterable

from epicore.papers.ledger import Claim
from epicore.papers.mateus2018 import measles, model
from epicore.papers.mateus2018.model import EXAMPLES, FAST, FAST_PARAMS, FLOWS, PULSED, SEASONAL, SETTINGS, SLIDERS
from epicore.papers.mateus2018.thresholds import Thresholds
from epicore.papers.paper import Overrides, Paper

__all__ = ["FAST", "FAST_PARAMS", "FLOWS", "PAPER", "PULSED", "SEASONAL", "Thresholds", "measles", "model"]


def _claims(overrides: Overrides) -> Iterable[Claim]:
    from epicore.papers.mateus2018.claims import claims  # late, since it brings in numba and SciPy

    return claims(overrides)


PAPER = Paper(
    key="mateus2018",
    authors="Mateus, Silva and Vaz",
    title="A consistent discrete version of a nonautonomous SIRVS model",
    settings=SETTINGS,
    examples=EXAMPLES,
    claims=_claims,
    sliders=SLIDERS,
)
