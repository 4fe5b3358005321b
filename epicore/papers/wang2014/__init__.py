"""Wang, Teng and Zhang (2014): a backward Euler SIRS model with incidence F(S)G(I)."""

from epicore.papers.paper import Paper
from epicore.papers.wang2014 import algebra
from epicore.papers.wang2014.claims import claims
from epicore.papers.wang2014.formulas import Formulas
from epicore.papers.wang2014.model import EXAMPLES, SETTINGS, SLIDERS, flows_text, starts, with_incidence
from epicore.papers.wang2014.theorems import DESCENT

__all__ = ["DESCENT", "PAPER", "Formulas", "algebra", "flows_text", "starts", "with_incidence"]

PAPER = Paper(
    key="wang2014",
    authors="Wang, Teng and Zhang",
    title="Global behaviors of a class of discrete SIRS epidemic models with nonlinear incidence rate",
    settings=SETTINGS,
    examples=EXAMPLES,
    claims=claims,
    sliders=SLIDERS,
)
