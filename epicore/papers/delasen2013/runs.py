"""Where the SIS model settles, and what a run with feedback did."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

import pandas as pd


def _removal(params: Mapping[str, Any]) -> float:
    return params["nu"] + params["beta"] * (1 - params["mu"])


def critical_values(params: Mapping[str, Any]) -> dict[str, float]:
    """The value of each of p, alpha and beta at which R0 = 1, when the others are kept."""
    hazard = -math.log1p(-params["p"])
    return {
        "p": -math.expm1(-_removal(params) / params["alpha"]),
        "alpha": _removal(params) / hazard,
        "beta": (params["alpha"] * hazard - params["nu"]) / (1 - params["mu"]),
    }


def limiting_share(params: Mapping[str, Any]) -> float:
    """The endemic value of y, or 0 if there is none. Infections per case fall with y, so there is at most one."""
    force = -params["alpha"] * math.log1p(-params["p"])

    def surplus(y: float) -> float:
        return (-(1 - y) * math.expm1(-force * y) / y if y else force) - _removal(params)

    # Importing SciPy's root finders would cost a figure more than all its computing.
    return bisect_left(range(2**53), True, key=lambda i: surplus(i / 2**53) <= 0) / 2**53


def daily(run: pd.DataFrame) -> pd.DataFrame:
    """A run of `FEEDBACK` as y, the p in force and the phase, for every day but the last."""
    return run.assign(p=run["last_p"].shift(-1))[["y", "p", "phase"]].iloc[:-1]


def switch_days(run: pd.DataFrame) -> list[int]:
    """The paper's n₁, n₂, ...: the days on which the average crosses a bound."""
    return run.index[run["phase"].diff(-1).abs() > 0].tolist()
