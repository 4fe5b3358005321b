"""The paper's lemmas and theorems, tried on seeded random instances.

No instance is kept away from the threshold. A verdict on extinction or permanence therefore looks at the change in I
across each late window, which has the predicted sign however slow the approach to the limit is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from epicore.engine.simulate import simulate
from epicore.model.parameters import Periodic
from epicore.papers.ledger import Claim, theorem
from epicore.papers.mateus2018.model import FLOWS, SYSTEM
from epicore.papers.mateus2018.thresholds import Range, disease_free, window_products, window_sums

_RANGES = {
    "Lambda": (0.1, 1),
    "mu": (0.15, 0.6),
    "p": (0.01, 1),
    "eta": (0, 0.5),
    "alpha": (0, 0.3),
    "gamma": (0, 1),
    "beta": (0, 2),
    "sigma": (0, 0.6),
}
_SETTLED = 300  # steps after which the start is forgotten, since 1.15^-300 < 1e-18
_SEED, _PRESENT = 1e-12, 1e-7  # an invading infection, and one that has established itself


@dataclass
class Instance:
    """System (1) with a table of random coefficients that repeats."""

    table: dict[str, np.ndarray]
    saturation: dict[str, float]
    start: np.ndarray

    @classmethod
    def drawn(cls, rng: np.random.Generator, period: int) -> "Instance":
        table = {name: rng.uniform(*span, period) for name, span in _RANGES.items()}
        strength = rng.uniform(0.2, 3)
        table |= {name: strength * table[name] for name in ("beta", "sigma")}
        return cls(table, {"m": rng.uniform(0, 2), "k": rng.uniform(0, 2)}, 10 ** rng.uniform(-2, 1, 4))

    @property
    def period(self) -> int:
        return len(self.table["mu"])

    @property
    def settled(self) -> int:
        return self.period * math.ceil(_SETTLED / self.period)

    def run(self, start: np.ndarray, **changes: np.ndarray) -> np.ndarray:
        params = {name: Periodic(values) for name, values in (self.table | changes).items()} | self.saturation
        return simulate(SYSTEM, params, dict(zip("SIRV", start, strict=True)), 2 * self.settled).to_numpy()

    @cached_property
    def infected(self) -> np.ndarray:
        return self.run(self.start)

    @cached_property
    def healthy(self) -> np.ndarray:
        """A solution of the auxiliary system (6), from a start of its own."""
        return self.run(self.start[::-1] * [1, 0, 0, 1])

    def threshold(self, window: int, healthy: np.ndarray | None = None) -> Range:
        """Equations (8) and (9) along a solution of (6)."""
        x, _, _, y = (self.healthy if healthy is None else healthy)[self.settled + 1 :].T
        c = {name: np.resize(values, len(x)) for name, values in self.table.items()}
        gain = c["beta"] * x / (1 + self.saturation["m"] * x) + c["sigma"] * y
        return window_products((1 + gain) / (1 + c["mu"] + c["alpha"] + c["gamma"]), window)

    def dies_out(self, window: int) -> bool | None:
        upper = self.threshold(window).upper
        return _shrinks(self.infected[self.settled :, 1], window + 1, upper * (1 + 1e-9)) if upper < 1 else None

    def is_attracted(self, window: int) -> bool | None:
        """The distance from the disease-free solution is at most a multiple of the recent I, which dies out."""
        if (dies := self.dies_out(window)) is None:
            return None
        gap = np.abs(self.infected[-1] - self.healthy[-1]).max()
        recent = (self.infected[::-1, 1] / 1.15 ** np.arange(len(self.infected))).max()
        return dies and gap < 1e-12 + 1e3 * recent

    def persists(self, window: int) -> bool | None:
        if self.threshold(window).lower <= 1:
            return None
        invading = self.run(self.healthy[self.settled] + [0, _SEED, _SEED, 0])
        return _holds_on(invading[self.settled :, 1], window + 1)


def _shrinks(I: np.ndarray, lag: int, factor: float) -> bool:
    return bool((I[lag:] <= factor * I[:-lag] + 1e-300).all())


def _holds_on(I: np.ndarray, lag: int) -> bool:
    return bool(((I[lag:] > I[:-lag]) | (I[lag:] > _PRESENT)).all())


def _lemma_1(case: Instance, other: np.ndarray, rng: np.random.Generator) -> bool:
    late, period = case.healthy[case.settled :, ::3], case.period
    push = rng.uniform(0, 0.1, period)
    pushed = case.run(case.healthy[0], Lambda=case.table["Lambda"] + push)
    return bool(
        (case.healthy >= 0).all()
        and late.min() > 0
        and np.allclose(late, other[case.settled :, ::3], rtol=1e-9, atol=0)
        and np.allclose(late[period:], late[:-period], rtol=1e-9, atol=0)
        and np.abs(pushed - case.healthy).sum(axis=1).max() <= push.max() / case.table["mu"].min() * (1 + 1e-9)
    )


def _lemma_2(case: Instance) -> bool:
    ceiling = (case.table["Lambda"] / case.table["mu"]).max()
    total = case.infected[case.settled :].sum(axis=1)
    return bool((case.infected > 0).all() and (case.healthy >= 0).all() and total.max() <= ceiling * (1 + 1e-9))


def discrete_theorems(count: int = 300) -> Iterator[Claim]:
    rng = np.random.default_rng(2018)
    cases = [(Instance.drawn(rng, int(rng.integers(20, 100))), int(rng.integers(1, 80))) for _ in range(count)]
    others = [(case, window, case.run(case.start * [1, 0, 0, 1])) for case, window in cases[: count // 2]]
    yield theorem(
        "lemma-1",
        "Lemma 1",
        "solutions of (6) are positive, attract each other, and move little under a small forcing",
        (_lemma_1(case, other, rng) for case, _, other in others),
        note="Part (iii) is tried with g = 0 and L = 1/min μ.",
    )
    yield theorem("lemma-2", "Lemma 2", "solutions stay positive and bounded", (_lemma_2(case) for case, _ in cases))
    yield theorem(
        "lemma-3",
        "Lemma 3",
        "R_D does not depend on the solution of (6)",
        (np.allclose(case.threshold(n), case.threshold(n, other), rtol=1e-9, atol=0) for case, n, other in others),
    )
    yield from _threshold_theorems(
        cases, {"theorem-3a": "Theorem 3(a)", "theorem-3b": "Theorem 3(b)", "theorem-4": "Theorem 4"}, "R_Dᵘ", "R_Dˡ"
    )
    periodic = [Instance.drawn(rng, int(rng.integers(1, 13))) for _ in range(count)]
    yield from _threshold_theorems(
        [(case, case.period - 1) for case in periodic],
        {f"corollary-1{part}": f"Corollary 1({part})" for part in "abc"},
        "R_D over a period",
        "R_D over a period",
    )


def _threshold_theorems(
    cases: list[tuple[Instance, int]], places: dict[str, str], upper: str, lower: str
) -> Iterator[Claim]:
    extinction, attraction, permanence = places.items()
    yield theorem(*extinction, f"{upper} < 1 gives extinction", (case.dies_out(n) for case, n in cases))
    yield theorem(
        *attraction,
        "the disease-free solution attracts every other",
        (case.is_attracted(n) for case, n in cases),
        note="Read under the hypothesis of (a), which the proof uses and the statement does not repeat.",
    )
    yield theorem(*permanence, f"{lower} > 1 gives permanence", (case.persists(n) for case, n in cases))


def continuous_theorems(count: int = 300) -> Iterator[Claim]:
    """Theorems 1 and 2. Each coefficient has a frequency of its own, and all instances are integrated together."""
    rng = np.random.default_rng(27)
    mean = np.array([rng.uniform(*span, count) for span in _RANGES.values()])
    swing, frequency, phase = rng.uniform(0, [[[0.9]], [[1.5]], [[2 * np.pi]]], (3, *mean.shape))
    symbols = sp.symbols([*FLOWS.states, *_RANGES])
    slopes = sp.lambdify(symbols, [rate.subs("k", 0) for rate in FLOWS.derivatives.values()], cse=True)

    def derivative(time: float, values: np.ndarray) -> np.ndarray:
        # Three copies: a large outbreak, an invasion, and no infection. In the last, I is replaced by the integral
        # of f; in the others by log I. Both have the slope I'/I, which is I' at I = 1.
        S, log_I, R, V = values.reshape(4, 3, count)
        coefficients = mean * (1 + swing * np.sin(frequency * time + phase))
        change = slopes(S, np.exp(log_I.clip(-200, 5)) * [[1], [1], [0]], R, V, *coefficients)
        change[1] = slopes(S, 1, R, V, *coefficients)[1]
        return np.ravel(change)

    start = np.tile(rng.uniform(0.1, 1, (4, 1, count)), (1, 3, 1))
    start[1] = np.array([[0], [math.log(_SEED)], [0]])
    late = np.linspace(100, 160, 121)
    solution = solve_ivp(derivative, (0, late[-1]), start.ravel(), t_eval=late, rtol=1e-6, atol=1e-6)
    outbreak, invasion, integral = solution.y.reshape(4, 3, count, -1)[1]
    extinction, permanence = [], []
    for i, lag in enumerate(rng.integers(4, 60, count).tolist()):
        windows = window_sums(np.diff(integral[i]), lag)
        falls = window_sums(np.diff(outbreak[i]), lag).max() <= windows.max() + 1e-3
        extinction.append(falls if windows.max() < 0 else None)
        permanence.append(_holds_on(np.exp(invasion[i]), lag) if windows.min() > 0 else None)
    note = "The limits in R_C are taken over 100 ≤ t ≤ 160."
    yield theorem("theorem-1", "Theorem 1", "R_Cˡ > 0 gives permanence in (2)", permanence, note=note)
    yield theorem("theorem-2", "Theorem 2", "R_Cᵘ < 0 gives extinction in (2)", extinction, note=note)


@dataclass(frozen=True)
class Wave:
    """An instance of Theorem 5 with λ = 1 and φ(h) = h, in which f(t) = mean + swing·sin 2πt.

    Recovery and transmission share a further term `shared`·(1 + sin(2πt + phase)), which cancels in f.
    """

    mean: float
    swing: float
    shared: float
    phase: float

    @property
    def step_bound(self) -> float:
        return abs(self.mean) / (2 * np.pi * self.swing * 2)

    def is_consistent(self, steps: int) -> bool:
        """Whether R_D(⌊1/h⌋, h) at h = 1/steps is on the side of 1 that R_C(1) = mean calls for."""
        angle = 2 * np.pi * np.arange(steps) / steps
        shared = self.shared * (1 + np.sin(angle + self.phase))
        beta = Periodic((3 + self.mean + self.swing * np.sin(angle) + shared) / steps)
        rates = {name: value / steps for name, value in {"Lambda": 1, "mu": 1, "alpha": 2, "p": 1, "eta": 1}.items()}
        params = rates | {"beta": beta, "sigma": beta, "gamma": Periodic(shared / steps), "m": 0, "k": 0}
        S, V = disease_free(rates)
        I = simulate(SYSTEM, params, {"S": S, "I": 1e-100, "R": 0, "V": V}, 2 * steps)["I"].to_numpy()
        lower, upper = window_products(I[1:] / I[:-1], steps)
        return upper < 1 if self.mean < 0 else lower > 1


def consistency_trials(count: int = 150) -> dict[str, list[bool]]:
    """Theorem 5 just inside its bound, with slow rates and with fast ones, and the latter at a far smaller step."""
    rng = np.random.default_rng(5)

    def waves(least: float, most: float) -> list[Wave]:
        draws = rng.uniform([0.3, 0.5, math.log(least), 0], [1, 2, math.log(most), 2 * np.pi], (count, 4))
        return [Wave(rng.choice([-1, 1]) * mean, swing, math.exp(log), phase) for mean, swing, log, phase in draws]

    slow, fast = waves(0.1, 10), waves(100, 1500)
    return {
        "slow": [wave.is_consistent(math.floor(1 / wave.step_bound) + 1) for wave in slow],
        "fast": [wave.is_consistent(math.floor(1 / wave.step_bound) + 1) for wave in fast],
        "small": [wave.is_consistent(math.ceil((1 + wave.shared) * wave.swing / abs(wave.mean))) for wave in fast],
    }
