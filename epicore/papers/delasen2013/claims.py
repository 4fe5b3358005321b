"""The ledger: the examples and figures here, then the formulas and the theorems."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from epicore.engine.simulate import simulate
from epicore.papers.conditions import dies_out
from epicore.papers.delasen2013 import algebra, causes
from epicore.papers.delasen2013.equilibria import VANISHING
from epicore.papers.delasen2013.model import EXAMPLES, FIGURES, MOST_P
from epicore.papers.delasen2013.runs import critical_values, daily, limiting_share, switch_days
from epicore.papers.delasen2013.theorems import THEOREMS
from epicore.papers.ledger import Claim, number, outcome, unchecked
from epicore.papers.paper import Example, Overrides

_SYMBOLS = {"p": "p", "alpha": "α", "beta": "β"}
_LONG_RUN = 15_000


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in EXAMPLES.items()}
    yield from _constant_probability(examples)
    yield from _feedback(examples["feedback"])
    yield from algebra.claims()
    yield from sorted(_theorems(), key=lambda claim: claim.where.split()[1][:3])


def _theorems() -> Iterator[Claim]:
    for theorem in THEOREMS:
        # What happens to a statement that the authors did not print is a remark, and no verdict on them.
        yield (replace(theorem, repair=VANISHING) if theorem.id == "theorem-2.5-i" else theorem).claim()
    yield unchecked(
        "theorem-3.6-i-iv",
        "Theorem 3.6(i), (iii), (iv)",
        "small solutions fall and rise strictly by turns if the conditions of Theorems 3.3 and 3.4 take turns",
        "No positive start qualifies. Its bound has the sign of 1 − Σμ₀ in (i), where a rise needs Σμ₀ ≥ 1, and of"
        " Σν₀ − 1 in (iii) and (iv), where a fall needs Σν₀ < 1.",
    )


def _shares(example: Example, changes: Mapping[str, float], steps: int) -> np.ndarray:
    return simulate(example.model, {**example.params, **changes}, example.initial, steps).to_numpy()[:, 0]


def _persisting(example: Example, name: str, low: float, high: float) -> int:
    """At how many of 50 values between low and high the infection is seen not to die out."""
    fates = (dies_out(partial(_shares, example, {name: x}), 200) for x in np.linspace(low, high, 52)[1:-1])
    return sum(fate is not None and not fate for fate in fates)


def _constant_probability(examples: Mapping[str, Example]) -> Iterator[Claim]:
    middle = examples["middle"]
    yield number("death-rate", "Section 5.2, μ = 1/70 a year, per day", "3.9139e-5", 1 / (70 * 365))
    critical = critical_values(middle.params)
    ranges = {"1": ("p < 0.01", 0, 0.01), "2": ("α < 10", 0, 10), "3": ("β > 0.1", 0.1, 1)}
    meant = f"Below 0.001 it persisted at {_persisting(middle, 'p', 0, 0.001)} of 50 values."
    for figure, (name, curves) in FIGURES.items():
        symbol, (condition, *bounds) = _SYMBOLS[name], ranges[figure]
        survivors = _persisting(middle, name, *bounds)
        low, *_, high = ends = [_shares(examples[curve], {}, _LONG_RUN)[-1] for curve in curves]
        yield outcome(
            f"figure-{figure}-extinction",
            f"Section 5.2, Figure {figure}",
            f"the infection disappears if {condition}",
            f"R₀ = 1 at {symbol} = {critical[name]:.5g}; it persisted at {survivors} of 50 values in that range",
            not survivors,
            if_differs=meant if name == "p" else "",
            cause=causes.DECIMAL if name == "p" else None,
        )
        limits = [limiting_share(examples[curve].params) for curve in curves]
        direction = -1 if name == "beta" else 1
        yield outcome(
            f"figure-{figure}-trend",
            f"Section 5.2, Figure {figure}",
            f"the final share {'falls' if direction < 0 else 'rises'} with {symbol}",
            f"y settles at {', '.join(f'{end:.4f}' for end in ends)}",
            all(direction * (after - before) >= 0 for before, after in pairwise(ends))
            and abs(high - low) > 1e-9
            and np.allclose(ends, limits, atol=1e-6),
        )


def _feedback(example: Example) -> Iterator[Claim]:
    run = simulate(example.model, example.params, example.initial, 10_000)
    days, switches = daily(run), switch_days(run)
    y, p = days["y"], days["p"]
    lengths = np.diff(switches[::2])
    assumed = "The average starts from a constant history, and a switch acts from the next day."
    yield outcome(
        "figure-4-cycle",
        "Section 5.3, Figures 4–5",
        "y and p are cyclic",
        f"switches on days {', '.join(map(str, switches[:6])) or 'none'}"
        + (f"; the cycle settles at {lengths[-1]} days" if len(lengths) else ""),
        len(lengths) > 3 and int(np.ptp(lengths[-3:])) <= 1,
        note=assumed,
    )
    yield outcome(
        "figure-5-range",
        "Section 5.3, Figure 5",
        "k₁ and k₂ keep p inside (0, 1)",
        f"p stays between {p.min():.3g} and {p.max():.3g}",
        0 < p.min() <= p.max() < MOST_P,
    )
    first, second, third = [*switches, *[len(days) - 1] * 3][:3]
    peak, trough, least = y.loc[:second].idxmax(), y.loc[second:third].idxmin(), p.loc[first:second].idxmin()
    yield outcome(
        "figure-4-phases",
        "Section 5.3, Figure 4",
        "y rises until n₁, then falls, and rises again after n₂",
        f"y peaks at {y[peak]:.4f} on day {peak} (n₁ = {first}), and is least on day {trough} (n₂ = {second})",
        first <= peak < second <= trough < third
        and all(_monotone(part) for part in (y.loc[:peak], -y.loc[peak:trough], y.loc[trough:third])),
        note="Each turn lags its switch, since p takes some days to cross its critical value.",
    )
    yield outcome(
        "figure-5-minimum",
        "Section 5.3, Figure 5",
        "p is least on a day n* between n₁ and n₂, and then rises",
        f"n* = {least}, where p = {p[least]:.3g}",
        first < least < second and _monotone(p.loc[least:second]),
    )


def _monotone(values: pd.Series) -> bool:
    return bool((np.diff(values) > 0).all())
