"""Chaihao (2021): a delayed SIRS model with two nonlinear forces of infection."""

from epicore.papers.chaihao2021.claims import claims
from epicore.papers.chaihao2021.model import EXAMPLES, MODEL_G1, MODEL_G2, SETTINGS, SLIDERS, check_domain
from epicore.papers.paper import Paper

__all__ = ["MODEL_G1", "MODEL_G2", "PAPER"]

PAPER = Paper(
    key="chaihao2021",
    authors="Chaihao",
    title="Global analysis of a discrete SIRS epidemic model with nonlinear incidence rate",
    settings=SETTINGS,
    examples=EXAMPLES,
    claims=claims,
    check_domain=check_domain,
    sliders=SLIDERS,
)
