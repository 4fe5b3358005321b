"""A theorem as a test, with the random instances that it is tried on."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from epicore.papers.delasen2013.general import Instance
from epicore.papers.ledger import Claim, theorem

Draw = Callable[[random.Random], Any]
Test = Callable[[Any], bool | None]  # None if the case misses the hypotheses, else whether the conclusion held

WANTED = 200
MOST_DRAWS = 5000


def pick(rng: random.Random, choice: Any) -> float:
    """A list offers alternatives, a pair is a range, and a number is itself."""
    if isinstance(choice, list):
        return pick(rng, rng.choice(choice))
    return rng.uniform(*choice) if isinstance(choice, tuple) else choice


def instances(*, memory: bool = True, **choices: Any) -> Draw:
    """Random members of the family. The choices for f0, f1 and f2 are those of their sums over k steps."""

    def draw(rng: random.Random) -> Instance:
        k, q = rng.choice([(1, 1), (2, 3)]) if memory else (1, 1)
        values = {name: pick(rng, choice) for name, choice in ({"A": (0.3, 2), "x0": (0.05, 1)} | choices).items()}
        return Instance(k=k, q=q, **{name: value / k if name[0] == "f" else value for name, value in values.items()})

    return draw


def implies(condition: Callable[[Any], Any], conclusion: Test) -> Test:
    return lambda case: conclusion(case) if condition(case) else None


def opening(case: Any) -> str:
    """How the orbit of a case begins and ends."""
    values = [f"{x:.3g}" for x in case.orbit]
    return f"x runs {', '.join(values[:5])}" + (f", …, {values[-1]}" if len(values) > 6 else "")


def trials(test: Test, draw: Draw) -> list[bool | None]:
    """Results of seeded trials, until enough have met the hypotheses or it is plain that none will."""
    rng, met = random.Random(2013), 0
    results: list[bool | None] = []
    while met < WANTED and len(results) < (MOST_DRAWS if met else 500):
        results.append(test(draw(rng)))
        met += results[-1] is not None
    return results


@dataclass(frozen=True)
class Repair:
    """A nearby statement that may hold where the printed one does not."""

    change: str
    test: Test
    draw: Draw

    def __str__(self) -> str:
        met = [result for result in trials(self.test, self.draw) if result is not None]
        return f"{self.change}, it held in {sum(map(bool, met))} of {len(met)} instances."


@dataclass(frozen=True)
class Statement:
    """One part of a theorem. `counterexample` is its first trial, and `observe` says what happens there."""

    number: str
    printed: str
    test: Test
    draw: Draw
    counterexample: Any = None
    observe: Callable[[Any], str] = str
    note: str = ""
    cause: str = ""
    repair: Repair | None = None
    headline: str = ""

    def claim(self) -> Claim:
        results = trials(self.test, self.draw)
        remarks = [self.cause, str(self.repair or "")]
        if self.counterexample is not None:
            results.append(self.test(self.counterexample))
            remarks.insert(0, f"For {self.counterexample}, {self.observe(self.counterexample)}.")
        explanation = " ".join(filter(None, remarks))
        return theorem(
            f"theorem-{self.number.replace('(', '-').replace(')', '').replace('–', '').replace(', ', '-')}",
            f"Theorem {self.number}",
            self.printed,
            results,
            note=self.note,
            if_differs=explanation,
            if_unchecked=explanation,
            headline=self.headline,
        )
