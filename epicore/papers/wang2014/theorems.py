"""The theorems, each tried on seeded random instances that are run through the engine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

import epicore as ec
from epicore.papers.ledger import Claim, theorem, unchecked
from epicore.papers.wang2014.algebra import I, endemic_condition
from epicore.papers.wang2014.formulas import Formulas, State, total
from epicore.papers.wang2014.model import FAMILY

_SHORT, _LONG = 300, 20_000


@dataclass(frozen=True)
class Instance:
    """Values for `FAMILY`, and a start."""

    params: dict[str, float]
    initial: dict[str, float]

    @cached_property
    def formulas(self) -> Formulas:
        return Formulas.of(FAMILY, self.params)

    @cached_property
    def star(self) -> State:
        """E*, or E⁰ if R₀ ≤ 1."""
        return (self.formulas.R0 > 1 + 1e-12 and self.formulas.endemic()) or self.formulas.at_rest(0.0)

    @cached_property
    def run(self) -> dict[str, np.ndarray]:
        """A short run, or a long one if that has not settled."""
        for steps in (_SHORT, _LONG):
            values = ec.simulate(FAMILY, self.params, self.initial, steps).to_numpy()
            run = dict(zip("SIR", values.T, strict=True))
            if self._distance(run)[-1] < 1e-8:
                break
        return run

    @cached_property
    def distance(self) -> np.ndarray:
        return self._distance(self.run)

    @property
    def converges(self) -> bool:
        return bool(self.distance[-1] < 1e-8)

    def _distance(self, run: State) -> np.ndarray:
        """Relative to each entry of E*, so that a small I* is not mistaken for 0."""
        return np.max([abs(run[x] - value) / (value or self.formulas.size) for x, value in self.star.items()], axis=0)

    def descends(self, function: Callable[[State, State], Any]) -> bool:
        """Whether a Lyapunov function falls strictly at every step, until it is lost in rounding."""
        values = function(self.run, self.star)
        visible = values[:-1] > 1e-11 * total(self.star)
        return bool(visible.any() and (np.diff(values)[visible] < 0).all())


def instances(seed: int, count: int, R0: tuple[float, float], **fixed: float) -> list[Instance]:
    """Instances that meet (H1) and (2), with R₀ in this range. Starts lie up to ten times above Λ/μ."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float, zero: float = 0) -> float:
        return 0.0 if rng.random() < zero else low * (high / low) ** rng.random()

    def draw() -> Instance:
        params = {
            "Lambda": between(0.3, 10),
            "mu": between(0.05, 1.5),
            "alpha": between(0.02, 2),
            "k": between(0.05, 5),
            "gamma": between(0.02, 5),
            "beta": 1.0,
            "lambda": between(0.01, 2, zero=0.3),
            "omega": between(0.01, 2, zero=0.3),
            "p": 1 + between(0.1, 2, zero=0.5),
            "q": between(0.5, 1),
        } | fixed
        unit = Formulas.of(FAMILY, params)
        shares = {"S": between(1e-3, 10), "I": between(1e-10, 10), "R": between(1e-3, 10, zero=0.3)}
        return Instance(params | {"beta": between(*R0) / unit.R0}, {x: unit.size * s for x, s in shares.items()})

    return [draw() for _ in range(count)]


def _equilibria(cases: list[Instance]) -> Iterator[bool]:
    """Counts the sign changes of the condition that is derived from the model's text."""
    condition = sp.lambdify([I, *map(sp.Symbol, FAMILY.parameters)], endemic_condition(FAMILY))
    shares = np.concatenate([np.geomspace(1e-14, 1e-2, 100), np.linspace(0.0101, 1 - 1e-12, 300)])
    for case in cases:
        grid = shares * case.formulas.ceiling
        positive = condition(grid, *(case.params[name] for name in FAMILY.parameters)) > 0
        crossings = np.flatnonzero(np.diff(positive))
        if case.formulas.R0 < 1:
            yield len(crossings) == 0
        else:
            yield len(crossings) == 1 and grid[crossings[0]] <= case.star["I"] <= grid[crossings[0] + 1]


def _positive_and_bounded(case: Instance) -> bool:
    size, N = case.formulas.size, total(case.run)
    comparison = size + (N[0] - size) * (1 + case.params["mu"]) ** -np.arange(min(len(N), _SHORT), dtype=float)
    # A dying infection leaves the range of floating point after a few hundred steps.
    positive = all((values[1:100] > 0).all() and (values >= 0).all() for values in case.run.values())
    return positive and bool((N[:_SHORT] <= comparison * (1 + 1e-12)).all() and N[-1] <= size * (1 + 1e-8))


def _fades(case: Instance) -> bool:
    """At R₀ = 1 the approach is algebraic. So the run must be close to E⁰, and still closing in."""
    halfway, last = case.distance[[len(case.distance) // 2, -1]]
    return case.converges or bool(last < 5e-3 and last < halfway)


def _theorem5(case: Instance) -> bool | None:
    formulas = case.formulas.rescaled(case.star)
    return case.converges and case.descends(formulas.V) if all(formulas.hypotheses(case.star)) else None


def _corollary6(case: Instance) -> bool:
    return case.converges and (case.formulas.R0 < 1 or case.descends(case.formulas.V))


def _theorem10(case: Instance) -> bool:
    tail = case.run["I"][-50:]
    if case.formulas.R0 < 1:
        return bool(tail[-1] < 1e-8 * case.formulas.size and tail[-1] <= tail[0])
    return bool(case.star["I"] / 2 <= tail.min() and tail.max() <= case.formulas.size)


def _corollary12(case: Instance) -> bool | None:
    return case.converges and case.descends(case.formulas.V) if case.formulas.excess(case.star) <= 0 else None


def _theorem13(case: Instance, part: int) -> bool | None:
    formulas = case.formulas
    small = formulas.R0_bound >= formulas.R0
    met = small if part == 1 else not small and formulas.gamma <= formulas.gamma_bound
    return bool(formulas.excess({x: values[-1] for x, values in case.run.items()}) <= 0) if met else None


def _theorem15(case: Instance) -> bool:
    formulas = case.formulas
    U, bound = formulas.U(case.run, case.star), formulas.U_bound(case.run, case.star)
    within = np.diff(U) <= bound[1:] + 1e-13 * (U[:-1] + total(case.star))
    return case.converges and case.descends(formulas.U) and bool(within.all())


def theorems() -> Iterator[Claim]:
    below, critical, above = (0.05, 0.95), (1, 1), (1.1, 30)
    saturated = {"p": 1, "q": 1, "lambda": 0}
    dying, endemic = instances(1, 200, below), instances(2, 300, above)
    saturated_in_I = instances(4, 200, above, **saturated)
    section5 = instances(3, 700, above, p=1) + saturated_in_I
    sir = instances(5, 200, above, gamma=0) + instances(6, 50, below, gamma=0)

    yield theorem(
        "theorem2",
        "Theorem 2",
        "no endemic equilibrium if R₀ ≤ 1, exactly one if R₀ > 1",
        _equilibria(dying + endemic),
        note="All trials draw F = Sᵖ/(1 + λSᵖ) and G = βI/(1 + ωI^q), with 1 ≤ p ≤ 3 and ½ ≤ q ≤ 1.",
    )
    yield theorem(
        "theorem3",
        "Theorem 3",
        "solutions are positive, and N stays under the solution of (23)",
        map(_positive_and_bounded, dying + endemic),
    )
    yield theorem("theorem4", "Theorem 4", "E⁰ attracts every run if R₀ < 1", (case.converges for case in dying))
    yield theorem(
        "theorem4-critical",
        "Theorem 4",
        "E⁰ attracts every run if R₀ = 1",
        map(_fades, instances(7, 100, critical)),
        note=f"The approach is algebraic: after {_LONG:,} steps a run must be within 0.5% of E⁰ and still closing in.",
    )
    yield theorem(
        "theorem5",
        "Theorem 5",
        "under (H1)–(H3) and R₀ > 1, V of (48) falls at every step and E* attracts every run",
        map(_theorem5, endemic + section5),
        note="F is scaled so that (37) has no pole. (H2) and (H3) are checked on a grid.",
    )
    yield theorem(
        "corollary6", "Corollary 6", "with γ = 0, E* attracts every run if and only if R₀ > 1", map(_corollary6, sir)
    )
    yield unchecked(
        "lemma9",
        "Lemma 9",
        "a criterion for uniform persistence",
        "A result on maps of any metric space, which the paper quotes from the literature.",
    )
    yield theorem(
        "theorem10",
        "Theorem 10",
        "the disease is permanent if and only if R₀ > 1",
        map(_theorem10, dying + endemic),
        note="Tried with m = I*/2 and M = Λ/μ, from starts with I as small as 10⁻¹⁰ Λ/μ.",
    )
    yield theorem(
        "corollary12",
        "Corollary 12",
        "for F = S/(1 + λS), R₀ > 1 and γR* ≤ μS* make E* attract every run",
        map(_corollary12, section5),
    )
    for part, condition in ((1, "R₀ is above 1 and at most the stated bound"), (2, "R₀ is larger and γ ≤ μ/L")):
        trials = [_theorem13(case, part) for case in section5]
        yield theorem(f"theorem13-{part}", f"Theorem 13({part})", f"γR* ≤ μS* if {condition}", trials)
    yield theorem(
        "theorem15",
        "Theorem 15",
        "for βSI/(1 + ωI) and R₀ > 1, U of (77) falls as in (83) and E* attracts every run",
        map(_theorem15, saturated_in_I),
    )
    yield theorem(
        "remark16",
        "Remark 16",
        "for βSI/(1 + ωI), R₀ alone decides between E⁰ and E*",
        (case.converges for case in instances(8, 100, below, **saturated) + saturated_in_I),
    )
