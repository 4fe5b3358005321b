"""Lemma 1, on x[n+1] = b(a + x[n]). In a case of the model a = hΛ, b = 1/(1 + hμ₁), and x is S without disease."""

import math
from typing import NamedTuple

import numpy as np

from epicore.papers.chaihao2023.cases import Case
from epicore.papers.conditions import Answer, all_of, at_most, below, equal


def partial_sums(a: np.ndarray, b: np.ndarray, terms: int) -> np.ndarray:
    """The sum of a(n)b(n)···b(N) over this many n up to N, for each N in the period of a and b."""
    steps = (np.arange(len(a))[:, None] - np.arange(terms)) % len(a)
    return (a[steps] * np.cumprod(b[steps], axis=1)).sum(axis=1)


def _chi_q(b: np.ndarray) -> tuple[float, float]:
    """The constants of (2.2) with the least q."""
    q = np.exp(np.log(b).mean())
    return np.exp(np.ptp(np.cumsum(np.log(b / q)))), q


def limits_are_sums(case: Case, share: float = 1) -> Answer:
    x, sums, (chi, q) = case.healthy, partial_sums(case.a, case.b, 4 * case.settle), _chi_q(case.b)
    limits = np.array([[x.min(), x.max()], [sums.min(), sums.max()]]) + 1e-10  # so that a limit of 0 can be met
    return all_of(equal(*limits), at_most(sums, share * case.a.max() * chi * q / (1 - q)))


def has_floor(case: Case) -> Answer:
    """The proof's a₀b₀^(r+1), where r + 1 is the period."""
    floor = case.a.sum() * case.b.min() ** case.period
    return all_of(below(0, floor), at_most(floor, case.healthy))


def compares(case: Case) -> Answer:
    """y is the whole population, and z is S while the recovered lose their immunity."""
    y = case.run().sum(axis=1)
    x, z = (case.starting(S=y[0], I=0, R=R).run()[:, 0] for R in (0, y[0]))
    return at_most(np.array([y, x]), np.array([x, z]) + 1e-280)


def sums_come_close(case: Case, share: float = 1) -> Answer:
    """With ε a hundredth of the lower limit, and a share of the proof's D."""
    chi, q = _chi_q(case.b)
    D = math.ceil(math.log(case.cycle.min() / (200 * chi * case.cycle.max()), q))
    return below(0.99 * case.cycle.min(), partial_sums(case.a, case.b, int(share * D) + 1))


class TwoFactors(NamedTuple):
    """The sequences of part (5), each of which repeats."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    other: tuple[float, ...]

    def __str__(self) -> str:
        return "a = {}, b = {} and b̃ = {}".format(*(f"{row[0]:g}" if len(row) == 1 else row for row in self))

    def shift(self, first_term: int) -> tuple[float, float]:
        """How far b̃ moves a limit, and Cε for the least ε. The proof's C lacks the first term of a geometric sum."""
        a, b, other = (np.resize(row, 12) for row in self)
        x, moved = (np.sort(partial_sums(a, row, 12) / (1 - row.prod()))[[0, -1]] for row in (b, other))
        chi, q = _chi_q(np.maximum(b, other))
        return abs(moved - x).max(), (a.max() + x[1]) * (first_term + chi * q / (1 - q)) * abs(b - other).max()

    def stays_close(self, first_term: int = 1) -> Answer:
        moved, bound = self.shift(first_term)
        return at_most(moved, bound + 1e-10)

    def breaks_the_proofs_bound(self) -> bool:
        """In exact arithmetic, for constant sequences: the limit is ab/(1 − b), and χ = 1."""
        a, b, other = (row[0] for row in self)
        x, moved, q = a * b / (1 - b), a * other / (1 - other), max(b, other)
        return max(map(len, self)) == 1 and abs(moved - x) > (a + x) * q / (1 - q) * abs(b - other)
