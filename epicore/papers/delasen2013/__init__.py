"""De la Sen and Alonso-Quesada (2013): a scalar epidemic map with memory, and an SIS model that takes its form."""

from epicore.papers.delasen2013.algebra import as_powers
from epicore.papers.delasen2013.band import Band
from epicore.papers.delasen2013.claims import claims
from epicore.papers.delasen2013.formulas import PRINTED
from epicore.papers.delasen2013.general import COUNTEREXAMPLES, FAMILY, Instance, general_map
from epicore.papers.delasen2013.model import (
    EXAMPLES,
    FACTORED,
    FEEDBACK,
    FIGURES,
    MOST_P,
    REDUCED,
    SETTINGS,
    SIS,
    SLIDERS,
    STEVIC,
    check_domain,
    critical_values,
    daily,
    limiting_share,
    switch_days,
)
from epicore.papers.paper import Paper

__all__ = [
    "COUNTEREXAMPLES",
    "FACTORED",
    "FAMILY",
    "FEEDBACK",
    "FIGURES",
    "MOST_P",
    "PAPER",
    "PRINTED",
    "REDUCED",
    "SIS",
    "STEVIC",
    "Band",
    "Instance",
    "as_powers",
    "critical_values",
    "daily",
    "general_map",
    "limiting_share",
    "switch_days",
]

PAPER = Paper(
    key="delasen2013",
    authors="De la Sen and Alonso-Quesada",
    title="Some equilibrium, stability, instability and oscillatory results for an extended discrete epidemic model"
    " with evolution memory",
    settings=SETTINGS,
    examples=EXAMPLES,
    claims=claims,
    check_domain=check_domain,
    sliders=SLIDERS,
)
