"""The family of models on which the theorems are tried, and what is asked of their runs."""

import math
from typing import Any

import numpy as np

import epicore as ec
from epicore.model.model import Model
from epicore.papers import conditions
from epicore.papers.chaihao2021.formulas import R0, S0, SYMBOLS, extinction_threshold, permanence_floors
from epicore.papers.chaihao2021.model import MODEL_G1
from epicore.papers.conditions import LONGEST_RUN, Answer
from epicore.papers.families import Choice, Family, Several, Span
from epicore.papers.paper import Example

_LAGS = 6  # Shorter delays are padded with zeros, so that one compiled step serves them all.
_SHOWN = {"Lambda": "Λ", "mu1": "μ₁", "mu2": "μ₂", "mu3": "μ₃", "gamma": "γ", "delta": "δ", "alpha": "α", "beta": "β"}


class Instance(Example):
    def __str__(self) -> str:
        values = (f"{_SHOWN.get(name, name)} = {self.params[name]:g}" for name in sorted(SYMBOLS))
        return f"m = {len(self.params['p']) - 1}, {', '.join(values)}"


def _instance(model: Model, threshold: Any, level: float, unit: float, p: tuple, I: tuple, **x: float) -> Example:
    """δ puts the `threshold` at this `level`. μ₂ and μ₃ are drawn as multiples of μ₁, and β as one of √α."""
    rates = {name: x[name] for name in ("Lambda", "mu1", "k", "gamma")}
    rates |= {name: x[name] * x["mu1"] for name in ("mu2", "mu3")}
    params: dict[str, Any] = {name: rate * unit for name, rate in rates.items()}
    params |= {"h": x["h"] / unit, "delta": 1, "alpha": x["alpha"], "beta": x["beta"] * math.sqrt(x["alpha"])}
    params["p"] = [weight / sum(p) if any(p) else 1 / len(p) for weight in p]
    case = Instance("", model, params, {"S": x["S"], "I": list(I * _LAGS)[-_LAGS:], "R": x["R"]}, 300)
    return case.overridden({"delta": round(level, 2) / threshold(case)})


MODELS = Family(
    _instance,
    model=MODEL_G1,
    threshold=extinction_threshold,
    level=Span(0.05, 30, 1, 0.99, 1.01),
    unit=Choice(1, 0.001, 1000),
    p=Several(Span(0.01, 1, 0), 1, 2, 3, _LAGS),
    I=Several(Span(1e-6, 30, 0, 0), 1, _LAGS),
    h=Span(0.1, 30),
    mu1=Span(0.05, 1),
    gamma=Span(0.01, 10, 0),
    beta=Span(-1.99, 3, 0),
    S=Span(0.001, 300),
    R=Span(0.001, 30, 0),
    **dict.fromkeys(("mu2", "mu3"), Span(0.5, 20, 1)),
    **dict.fromkeys(("Lambda", "k", "alpha"), Span(0.03, 10)),
)


def run(example: Example, steps: int) -> np.ndarray:
    """The columns S, I and R."""
    weights = [*example.params["p"]]
    weights += [0] * (_LAGS - len(weights)) * isinstance(example, Instance)
    return ec.simulate(example.model, {**example.params, "p": weights}, example.initial, steps).to_numpy()


def _lifetimes(v: Any) -> float:
    return 3 * (len(v["p"]) + 1 / (v["h"] * min(v["mu1"], v["mu2"], v["mu3"])))


def _few(v: Any) -> float:
    """A number of infectious that is no more than the population, and at which g has not yet bent far."""
    return min(S0(v), 1 / math.sqrt(v["alpha"]))


def clears(example: Example) -> Answer:
    """Whether the run tends to E⁰."""
    v = example.params
    return conditions.tends_to(lambda steps: run(example, steps), np.array([S0(v), 0, 0]), _lifetimes(v), _few(v))


def lasts(example: Example) -> Answer:
    """Whether I stays away from 0. Just above R₀ = 1 it can fall for long before it settles, so the run is longer."""
    v = example.params
    generation = len(v["p"]) + 1 / (v["h"] * (v["mu2"] + v["k"]))
    wait = generation / (R0(v) - 1) if example.model == MODEL_G1 and R0(v) > 1 else 0
    return conditions.persists(lambda steps: run(example, steps)[:, 1], min(_lifetimes(v) + wait, LONGEST_RUN))


def clears_floors(example: Example) -> Answer:
    """Whether each class ends above its floor in the proof of Theorem 4.4, which is the same for every start."""
    floors = np.array(permanence_floors(example.params))

    def shortfall(steps: int) -> np.ndarray:
        return np.log(np.fmax(floors / run(example, steps), 1)).max(axis=1)

    return conditions.dies_out(shortfall, _lifetimes(example.params))


def nudged(example: Example) -> Example:
    """The same model, started just beside E⁰."""
    v = example.params
    return example.overridden({"initial_S": S0(v) * (1 + 1e-6), "initial_I": 1e-6 * _few(v), "initial_R": 0})
