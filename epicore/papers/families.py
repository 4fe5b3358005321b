"""Families of instances: what a theorem leaves free, and how to draw, nudge and simplify it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from itertools import count, takewhile
from random import Random
from typing import Any

Values = Mapping[str, Any]

_ON_EDGE = 0.25  # the share of draws that take an end of a span, or one of its special values


class Choice:
    """One of some options, the simplest first."""

    def __init__(self, *options: Any) -> None:
        self.options = options

    def draw(self, rng: Random) -> Any:
        return rng.choice(self.options)

    def near(self, value: Any, rng: Random) -> Any:
        return self.draw(rng)

    def simpler(self, value: Any) -> Iterator[Any]:
        return takewhile(lambda option: option != value, self.options)


class Span(Choice):
    """A number from low to high, on a log scale if low > 0. The ends and the special values are drawn often."""

    def __init__(self, low: float, high: float, *special: float) -> None:
        super().__init__(*special, low, high)
        self.low, self.high, self.special = low, high, special

    def draw(self, rng: Random) -> float:
        return float(super().draw(rng)) if rng.random() < _ON_EDGE else self._moved(self.low, rng.random())

    def near(self, value: float, rng: Random) -> float:
        if rng.random() < _ON_EDGE or not self.low <= value <= self.high:
            return self.draw(rng)
        return self._moved(value, rng.gauss(0, rng.choice([0.3, 0.1, 0.01])))

    def _moved(self, value: float, share: float) -> float:
        low, high = self.low, self.high
        moved = value * (high / low) ** share if low > 0 else value + (high - low) * share
        return float(min(max(moved, low), high))

    def simpler(self, value: float) -> Iterator[float]:
        rounded = [float(f"{value * factor:.{digits}g}") for digits in (1, 2, 3, 5) for factor in (1, 0.9, 1.1)]
        plain = [0, 1, -1, 2, 0.5, -2, -0.5, 3, 10, 0.1, *self.special, *rounded]
        allowed = (float(x) for x in dict.fromkeys(plain) if self.low <= x <= self.high or x in self.special)
        return takewhile(lambda option: option != value, allowed)


class Several(Choice):
    """A tuple of one of these lengths, the shortest first: a periodic coefficient, a history, or delay weights."""

    def __init__(self, each: Choice, *lengths: int) -> None:
        super().__init__(*lengths)
        self.each = each

    def draw(self, rng: Random) -> tuple:
        return tuple(self.each.draw(rng) for _ in range(super().draw(rng)))

    def near(self, value: tuple, rng: Random) -> tuple:
        i = rng.randrange(len(value))
        return (
            self.draw(rng) if rng.random() < _ON_EDGE else (*value[:i], self.each.near(value[i], rng), *value[i + 1 :])
        )

    def simpler(self, value: tuple) -> Iterator[tuple]:
        yield from (part for size in super().simpler(len(value)) for part in (value[:size], value[-size:]))
        for i, entry in enumerate(value):
            yield from ((*value[:i], option, *value[i + 1 :]) for option in self.each.simpler(entry))


class Family:
    """The cases `build(**values)`. A value is drawn from its `Choice`, `Span` or `Several`; any other is fixed.

    Theorems with one family share its draws, and so whatever a case caches.
    """

    def __init__(self, build: Callable[..., Any], /, **values: Any) -> None:
        self.build, self._given = build, values
        self.free = {name: value for name, value in values.items() if isinstance(value, Choice)}
        self._drawn: dict[tuple[int, int], tuple[Values, Any]] = {}

    def but(self, **values: Any) -> Family:
        return Family(self.build, **self._given | values)

    def case(self, values: Values) -> Any:
        return self.build(**{**self._given, **values})

    def exact_case(self, values: Values) -> Any:
        """The case with each decimal as a `Fraction`."""
        return self.case({name: _fraction(value) for name, value in {**self._given, **values}.items()})

    def draws(self, seed: int) -> Iterator[tuple[Values, Any]]:
        for i in count():
            if (seed, i) not in self._drawn:
                rng = Random(seed << 32 | i)
                values = {name: choice.draw(rng) for name, choice in self.free.items()}
                self._drawn[seed, i] = values, self.case(values)
            yield self._drawn[seed, i]

    def near(self, values: Values, rng: Random) -> Values:
        names = rng.sample(list(self.free), rng.randint(1, math.ceil(len(self.free) / 2)))
        return {**values, **{name: self.free[name].near(values[name], rng) for name in names}}

    def reduced(self, values: Values, keeps: Callable[[Any], bool]) -> Values:
        """The values, made rounder and shorter one at a time for as long as their case keeps some property."""
        before = None
        while values != before:
            before = values
            for name, choice in self.free.items():
                options = ({**values, name: option} for option in choice.simpler(values[name]))
                values = next((option for option in options if keeps(self.case(option))), values)
        return values


def _fraction(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_fraction, value))
    return Fraction(str(value)) if isinstance(value, float) else value
