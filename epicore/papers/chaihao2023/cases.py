"""The instances of (1.8) on which its theorems are tried."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import epicore as ec
from epicore.engine.simulate import trajectory
from epicore.model.parameters import bind, histories
from epicore.papers.chaihao2023 import model
from epicore.papers.families import Choice, Family, Several, Span

# Model (1.8), with coefficients that reach their cycle only in the limit.
_EARLY = dict.fromkeys(model.COEFFICIENTS, "surge") | {"k0": "drift", "k1": "drift"}
_FADING = "".join(f"{name} = late_{name}*(1 + {size}*early)\n" for name, size in _EARLY.items())
_MODEL = ec.Model(f"early = exp(-(n/onset)^2)\n{_FADING}{model.MODEL.text}")
_LAGS = 5  # Weights are padded to this many, so that one compiled step serves every case.


@dataclass(frozen=True, eq=False)
class Case:
    """`params` holds the cycle that the coefficients tend to. K is k1 at I = 0 and tends to k0, the higher or not."""

    params: model.Params
    start: model.Params
    period: int
    _runs: dict[int, np.ndarray] = field(default_factory=dict, init=False)

    def __str__(self) -> str:
        values = {**self.params, **{f"{state}₀": value for state, value in self.start.items()}}
        return ", ".join(f"{name} = {getattr(value, 'values', value)}" for name, value in values.items())

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array(model.one_period(self.params, name))

    def starting(self, **start: Any) -> Case:
        return replace(self, start={**self.start, **start})

    def strongest_force(self, I: float) -> float:
        """A bound on the force of infection while no more than I are infectious."""
        return self["beta"].max() * model.peak_transmission(self.params, 1e100) * I

    def burdened(self, I: float) -> Case:
        """The case with that force added to μ₁, as in (3.4)."""
        return replace(self, params={**self.params, "mu1": ec.Periodic(self["mu1"] + self.strongest_force(I))})

    @property
    def a(self) -> np.ndarray:
        return self.params["h"] * self["Lambda"]

    @property
    def b(self) -> np.ndarray:
        return 1 / (1 + self.params["h"] * self["mu1"])

    @cached_property
    def meets(self) -> dict[str, bool]:
        return model.hypotheses(self.params)

    @cached_property
    def cycle(self) -> np.ndarray:
        return np.array(model.disease_free_cycle(self.params) if self.meets["H3"] else [math.inf])

    @cached_property
    def forgetting(self) -> float:
        """The rate per step at which deaths wipe out a start: −log q in (H3)."""
        return -float(np.log(self.b).mean()) or 1.0

    @property
    def calm(self) -> int:
        """The step from which the coefficients are on their cycle, to rounding."""
        return math.ceil(6 * self.params["onset"])

    @cached_property
    def settle(self) -> int:
        """In four times this many steps, deaths leave less than exp(−60) of the start."""
        return max(50, math.ceil((60 / self.forgetting + self.calm + 2 * self.period) / 4))

    def run(self, steps: int = 0) -> np.ndarray:
        """A row of S, I and R for each step. By default the second half is settled. Short runs are kept."""
        if (steps := steps or 8 * self.settle) in self._runs:
            return self._runs[steps]
        params = {f"late_{name}" if name in _EARLY else name: value for name, value in self.params.items()}
        bound = bind(_MODEL, params | {"p": (*params["p"], *[0] * _LAGS)[:_LAGS]})
        run = trajectory(bound, histories(bound.system, self.start), steps)
        return self._runs.setdefault(steps, run) if steps < 2000 else run

    def late(self) -> np.ndarray:
        """S, I and R over the settled half of the run."""
        return self.run()[4 * self.settle :].T

    def infectious(self, steps: int = 0) -> np.ndarray:
        return self.run(steps)[:, 1]

    @cached_property
    def healthy(self) -> np.ndarray:
        """A settled period of S without disease."""
        return self.starting(I=0, R=0).run(4 * self.settle)[-self.period :, 0].copy()

    @cached_property
    def trace(self) -> Case:
        return self.starting(I=1e-60 * np.array(self.start["I"]))

    def R0(self, K: float | None = None) -> float:
        return model.extinction_threshold(self.params, K or min(self.params["k0"], self.params["k1"]), self.cycle.max())

    def R_inf(self, K: float | None = None) -> float:
        return model.permanence_threshold(self.params, K or max(self.params["k0"], self.params["k1"]), self.cycle.min())


def _build(period: int, aim: Callable[[Case], float] | None, **drawn: Any) -> Case:
    """Rates are drawn per step. β is then scaled to bring the threshold `aim` to the drawn level."""
    h, scale, (square, linear) = drawn["h"], drawn["scale"], drawn["shape"]
    tables = {name: np.resize(drawn[name], period) / (1 if name == "b" else h) for name in model.COEFFICIENTS}
    for name, active in (("Lambda", drawn["steps_with_births"]), ("mu1", drawn["steps_with_deaths"])):
        tables[name][active:] *= drawn["lull"] if active else 0
    tables |= {name: np.maximum(tables[name], tables["mu1"]) for name in ("mu2", "mu3") if drawn["ordered"]}
    params: dict[str, Any] = {name: ec.Periodic(values) for name, values in tables.items()}
    params |= {name: drawn[name] for name in ("h", "alpha3", "onset", "surge", "drift")}
    params |= {"alpha1": square * scale**2, "alpha2": linear * scale}
    params |= {"k0": drawn["k"] * drawn["when_full"] / h, "k1": drawn["k"] / h}
    params["p"] = tuple(weight / sum(drawn["p"]) for weight in drawn["p"]) if any(drawn["p"]) else (1, 0)
    case = Case(params, {"S": drawn["S"], "I": (*drawn["past"], drawn["I"]), "R": drawn["R"]}, period)
    if aim and case.meets["H3"] and (threshold := aim(case)) > 0:
        return replace(case, params=params | {"beta": ec.Periodic(tables["beta"] * drawn["level"] / threshold)})
    return case


def table(low: float, high: float, *special: float) -> Several:
    return Several(Span(low, high, *special), 1, 2, 3, 12)


MODELS = Family(
    _build,
    aim=None,
    h=Span(0.01, 100),
    period=Choice(1, 2, 3, 12),
    Lambda=table(0.02, 20),
    beta=table(0.1, 2),
    mu1=table(0.02, 5),
    mu2=table(0.02, 5),
    mu3=table(0.02, 5),
    gamma=table(0.001, 10, 0),
    b=table(0.001, 100),
    steps_with_births=Choice(12, 12, 12, 12, 6, 2, 1, 0),
    steps_with_deaths=Choice(12, 12, 12, 12, 6, 2, 1, 0),
    lull=Choice(0, 1e-6),  # what is left of the rate in the other steps of a period
    ordered=Choice(True, True, True, True, False),
    k=Span(0.02, 10),
    when_full=Span(0.1, 10, 1),
    alpha3=Span(0.1, 10, -1),
    shape=Choice((0, 0), (0, 1), (1, 2), (1, 0), (1, -1), (1, -1.9)),  # of the denominator of f
    scale=Span(0.01, 100),
    p=Several(Span(0.01, 1, 0, 0), 2, 3, _LAGS),
    onset=Span(0.1, 20),
    surge=Span(-0.9, 9, 0),
    drift=0,
    S=Span(0.001, 100),
    I=Span(1e-6, 100),
    R=Span(0.001, 100, 0),
    past=Several(Span(1e-6, 100, 0), _LAGS - 1),
)
STAYING = MODELS.but(aim=Case.R_inf, level=Span(0.5, 10, 0.95, 1.02))
LEAVING = MODELS.but(aim=Case.R0, beta=table(0.1, 2, 0), level=Span(0.3, 2, 0.98, 1.05))
