"""The ledger: the examples and figures here, then the formulas and the theorems."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epicore.engine.simulate import simulate
from epicore.papers.delasen2013 import band, equilibria, formulas, growth
from epicore.papers.delasen2013.general import Instance
from epicore.papers.delasen2013.model import (
    EXAMPLES,
    FIGURES,
    MOST_P,
    critical_values,
    daily,
    limiting_share,
    switch_days,
)
from epicore.papers.delasen2013.trials import instances, trials
from epicore.papers.ledger import Claim, number, outcome, theorem
from epicore.papers.paper import Example, Overrides

_SYMBOLS = {"p": "p", "alpha": "α", "beta": "β"}
_LONG_RUN = 15_000


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in EXAMPLES.items()}
    yield from _constant_probability(examples)
    yield from _feedback(examples["feedback"])
    yield from _examples_2_6()
    yield from formulas.claims()
    theorems = [statement.claim() for module in (equilibria, band, growth) for statement in module.STATEMENTS]
    yield from sorted([*theorems, equilibria.flat_beyond_a_zero()], key=lambda claim: claim.where.partition("(")[0])


def _last(example: Example, **changes: float) -> float:
    return float(simulate(example.model, {**example.params, **changes}, example.initial, _LONG_RUN)["y"].iloc[-1])


def _constant_probability(examples: Mapping[str, Example]) -> Iterator[Claim]:
    middle = examples["middle"]
    yield number("death-rate", "Section 5.2, μ = 1/70 a year, per day", "3.9139e-5", 1 / (70 * 365))
    critical = critical_values(middle.params)
    ranges = {
        "1": ("p < 0.01", np.linspace(0, 0.01, 52)),
        "2": ("α < 10", np.linspace(0, 10, 52)),
        "3": ("β > 0.1", np.linspace(0.1, 1, 52)),
    }
    for figure, (name, curves) in FIGURES.items():
        symbol, (condition, values) = _SYMBOLS[name], ranges[figure]
        survivors = sum(_last(middle, **{name: value}) > 1e-9 for value in values[1:-1])
        low, *_, high = ends = [_last(examples[curve]) for curve in curves]
        yield outcome(
            f"figure-{figure}-extinction",
            f"Section 5.2, Figure {figure}",
            f"the infection disappears if {condition}",
            f"R₀ = 1 at {symbol} = {critical[name]:.5g}; it persisted at {survivors} of 50 values in that range",
            not survivors,
            **(_misplaced_point(middle) if name == "p" else {}),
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


def _misplaced_point(middle: Example) -> dict[str, Any]:
    return {
        "if_differs": f"Probably a misprint of 0.001, where y is {_last(middle, p=0.001):.2g} on day {_LONG_RUN:,}."
        " The figure is unaffected.",
        "headline": "The SIS infection is said to disappear whenever the transmission probability is below 0.01,"
        f" but it persists for every value above {critical_values(middle.params)['p']:.3g}.",
    }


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


def _examples_2_6() -> Iterator[Claim]:
    stevic = instances(m0=1, g1=1, A=[1, (0.05, 1), (1, 3)])
    yield theorem(
        "example-1",
        "Example 2.6(1)",
        "0 is the only equilibrium of Stević's map if 0 < A ≤ 1",
        trials(lambda case: replace(case, f1=1).equilibria == [0] if case.A <= 1 else None, stevic),
    )
    explosive = instances(m0=-1, g1=-1, A=[0, (0, 2)])
    yield theorem(
        "example-2",
        "Example 2.6(2)",
        "with F = G = −x and M = −1 there is no equilibrium",
        trials(_has_no_equilibrium, lambda rng: replace(explosive(rng), f1=-1)),
    )


def _has_no_equilibrium(case: Instance) -> bool:
    return not case.zeros and case.step(case.x0) > case.x0
