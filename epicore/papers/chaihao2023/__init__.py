"""Chaihao and Khomrutai (2023): extinction and permanence in a non-autonomous SIRS model with delay."""
# ruff: noqa: F401 - these are the names that a notebook uses

from epicore.papers.chaihao2023 import algebra, continuous
from epicore.papers.chaihao2023.claims import claims
from epicore.papers.chaihao2023.formulas import PRINTED, PRINTED_LIMIT
from epicore.papers.chaihao2023.model import (
    EXAMPLES,
    FEW_BEDS,
    LARGE_AND_SMALL,
    MODEL,
    SETTINGS,
    at_steps,
    check_domain,
    disease_free_cycle,
    extinction_threshold,
    hypotheses,
    least_recovery,
    one_period,
    permanence_threshold,
    recovery,
    recovery_limits,
    transmission,
)
from epicore.papers.paper import Paper

PAPER = Paper(
    key="chaihao2023",
    authors="Chaihao and Khomrutai",
    title="Extinction and permanence of a general non-autonomous discrete-time SIRS epidemic model",
    settings=SETTINGS,
    examples=EXAMPLES,
    claims=claims,
    check_domain=check_domain,
    # k0 and k1 have no slider: a value that suits one example breaks k0 <= k1 in another.
    sliders={"beta": (0.1, 3), "b": (0.01, 20), "alpha2": (-1.9, 2), "gamma": (0.01, 2), "h": (0.05, 5)},
)
