"""The constants in the proof of Theorem 8, worked out for one model, and what the proof claims for them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicore.errors import SolverError
from epicore.papers.chaihao2023.cases import Case
from epicore.papers.chaihao2023.lemma import partial_sums
from epicore.papers.chaihao2023.model import transmission
from epicore.papers.conditions import UNDERFLOW, Answer, at_most, below

_HALVES = 0.5 ** np.arange(1, 100)


class Proof:
    """θ₀ = ε₀ and ν₀ are halved until they serve. k₀ and k₁ stand for Kˡ and Kᵘ, so nothing depends on the start.

    A control multiplies some constant by one of the `factors`, to ask for more than is proved.
    """

    def __init__(self, case: Case, **factors: float) -> None:
        params, h, S = case.params, case.params["h"], case.cycle.min()
        (k0, k1), beta = sorted((params["k0"], params["k1"])), case["beta"].min()
        theta = min(beta, S, k0) * _HALVES
        removal = case["mu2"].max() + k1 + theta
        xi = (beta - theta) * np.minimum(params["alpha3"], transmission(params, theta)) * (S - theta) / removal
        if not (xi > 1).any() or not case.meets["H3"]:
            raise SolverError("no θ₀ meets (4.3).")
        theta, removal, xi = (values[np.argmax(xi > 1)] for values in (theta, removal, xi))
        self.case, self.theta, self.m = case, theta, len(params["p"]) - 1
        # About how fast the cycle sinks with ν, so that the halving can start near its end.
        slope = case.strongest_force(h * S) * (case.period + 1 / case.forgetting)
        levels = min(2 * theta, 8 * theta / slope) * _HALVES
        self.nu = next(nu for nu in levels if case.burdened(nu).cycle.min() > S - theta / 2)
        periods = math.ceil(math.log(2 * case.cycle.max() / theta) / (case.period * case.forgetting))
        self.wait = self.m * math.ceil(periods * case.period / self.m)  # ρm, from the proof of Lemma 1(6)
        self.Delta, self.fall = 1 + self.wait + self.m, 1 + h * removal
        self.kappa = (1 + h * xi * removal) / self.fall
        self.R_per_I = (k0 - theta) / (case["mu3"].max() + case["gamma"].max() + theta)
        vars(self).update({name: factor * vars(self)[name] for name, factor in factors.items()})
        self.floor_S, self.floor_I = S - self.theta, self.nu * self.fall**-self.Delta

    def sums_recover(self) -> Answer:
        return below(self.floor_S, partial_sums(self.case.a, self.case.burdened(self.nu).b, self.wait + 1))

    def _after_quiet(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each N that ends (ρ + 1)m + 1 steps of I ≤ ν₀: S and I at N + 1, and the least I of the last m + 1."""
        S, I, _ = self.case.trace.run().T
        steps = np.arange(len(I) - 1)
        last_loud = np.maximum.accumulate(np.where(I[:-1] > self.nu, steps, self.case.calm))
        N = steps[steps - last_loud > self.wait + self.m]
        return S[N + 1], I[N + 1], sliding_window_view(I, self.m + 1).min(axis=1)[N - self.m]

    def S_recovers(self) -> Answer:
        return below(self.floor_S, self._after_quiet()[0])

    def I_grows(self) -> Answer:
        _, after, least = self._after_quiet()
        return at_most(self.kappa * least[least > UNDERFLOW], after[least > UNDERFLOW])

    def I_passes(self) -> Answer:
        """A run that is still climbing, or has had no time to start, cannot be told."""
        I = self.case.late()[1]
        first, second = (half.min() for half in np.array_split(I, 2))
        unfinished = second > first * (1 + 1e-9) or second < UNDERFLOW or 2 * self.wait > len(I)
        return None if unfinished and I.max() <= self.nu else below(self.nu, I.max())

    def I_keeps_floor(self) -> Answer:
        I = self.case.infectious()[self.case.calm + self.m :]
        return at_most(self.floor_I, I[np.maximum.accumulate(I) >= self.nu]) if self.floor_I > UNDERFLOW else None

    def R_follows_I(self) -> Answer:
        _, I, R = self.case.late()
        return at_most(self.R_per_I * I.min(), R[-self.case.period :]) if I.min() > UNDERFLOW else None
