"""Chaihao (2021): a delayed SIRS model with two nonlinear forces of infection."""

from epicore.papers.chaihao2021 import formulas
from epicore.papers.chaihao2021.algebra import force, plain, renamed, tidy
from epicore.papers.chaihao2021.cases import CASES
from epicore.papers.chaihao2021.claims import PRINTED_THRESHOLDS, claims
from epicore.papers.chaihao2021.lyapunov import lyapunov_g1, lyapunov_g2
from epicore.papers.chaihao2021.model import EXAMPLES, FLOWS, MODEL_G1, MODEL_G2, SETTINGS, SLIDERS, check_domain
from epicore.papers.paper import Paper

__all__ = ["CASES", "FLOWS", "MODEL_G1", "MODEL_G2", "PAPER", "PRINTED_THRESHOLDS"]
__all__ += ["force", "formulas", "lyapunov_g1", "lyapunov_g2", "plain", "renamed", "tidy"]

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
