"""Model (1.7) with each of its two forces of infection, its parameters and the eight examples."""

import math
from dataclasses import replace
from typing import Any

from epicore.errors import InputError
from epicore.model.flows import Flows
from epicore.model.model import Model
from epicore.papers.paper import Example, Setting

G1 = "g(x) = delta*x / (1 + beta*x + alpha*x^2)"
G2 = "g(x) = delta*x^2 / (1 + beta*x + alpha*x^2)"
_SCHEME = """
G = sum(p[j]*g(I[n-j]), j)
S[n+1] - S[n] = h*(Lambda - G*S[n+1] - mu1*S[n+1] + gamma*R[n+1])
I[n+1] - I[n] = h*(G*S[n+1] - (mu2 + k)*I[n+1])
R[n+1] - R[n] = h*(k*I[n+1] - (mu3 + gamma)*R[n+1])"""

MODEL_G1 = Model(G1 + _SCHEME)  # Chapter IV, incidence (1.5)
MODEL_G2 = Model(G2 + _SCHEME)  # Chapter V, incidence (1.6)

# The continuous model (1.1) without its delay: source, target, rate, meaning.
FLOWS = (
    ("", "S", "Lambda", "recruitment"),
    ("S", "I", "g(I)*S", "infection"),
    ("I", "R", "k*I", "recovery"),
    ("R", "S", "gamma*R", "loss of immunity"),
    ("S", "", "mu1*S", "death"),
    ("I", "", "mu2*I", "death"),
    ("R", "", "mu3*R", "death"),
)
CONTINUOUS = Flows("\n".join([G1, *(f"{source} -> {target} : {rate}" for source, target, rate, _ in FLOWS)]))

SETTINGS = {
    "Lambda": Setting("recruitment into the susceptible class", strict=True),
    "mu1": Setting("death rate of the susceptible", strict=True),
    "mu2": Setting("death rate of the infectious", strict=True),
    "mu3": Setting("death rate of the recovered", strict=True),
    "k": Setting("recovery rate", strict=True),
    "gamma": Setting("rate at which immunity is lost"),
    "delta": Setting("transmission rate", strict=True),
    "alpha": Setting("strength of the caution that a large outbreak brings", strict=True),
    "beta": Setting("shape of the force of infection, above −2√α", low=-math.inf),
    "p": Setting("shares that become infectious after 0, 1, ..., m steps", "weights"),
    "h": Setting("step size", strict=True),
    "steps": Setting("number of steps of every run", "integer", low=1, high=100_000),
    "initial_S": Setting("susceptible at step 0", strict=True),
    "initial_I": Setting("infectious up to step 0, one number or a list, oldest first", "history"),
    "initial_R": Setting("recovered at step 0"),
}
SLIDERS = {"delta": (0.2, 4), "Lambda": (0.1, 2), "beta": (-1.3, 2), "alpha": (0.5, 3), "mu2": (0.3, 2)}
PRINTED_THRESHOLDS = {
    "4.5": ("R₀,₁", "0.9524"),
    "4.6": ("R₀,₁", "0.9743"),
    "4.7": ("R₀", "7.6923"),
    "4.8": ("R₀", "7.6923"),
    "5.4": ("R₀,₂", "0.8571"),
    "5.5": ("R₀,₂", "0.8589"),
    "5.6": ("R₀,₂", "12.6765"),
    "5.7": ("R₀,₂", "4.1335"),
}
_FIGURES = dict(zip(PRINTED_THRESHOLDS, ("4.1", "4.2", "4.3", "4.4", "5.1", "5.2", "5.3", "5.4"), strict=True))


def _example(number: str, outline: str, history: Any, steps: int, **own: float) -> Example:
    model, fixed = (MODEL_G1, {"k": 0.7, "alpha": 1}) if number.startswith("4") else (MODEL_G2, {"k": 0.8})
    params = {"h": 1, "p": [0.2, 0.3, 0.5], "gamma": 0.3, "delta": 2, "mu3": own["mu1"], **fixed, **own}
    title, initial = f"Example {number}: {outline}", {"S": 3, "I": history, "R": 0.5}
    return Example(title, model, params, initial, steps, transmission=("delta",), figure=_FIGURES[number])


def _inferred(example: Example, change: str, **values: float) -> Example:
    title = example.title.replace("as printed", f"with {change}, inferred from its threshold")
    return replace(example, title=title, params={**example.params, **values})


# The text gives no horizons: the numbers of steps are ours.
_FALLING = [1, 1, 0.1]
_EXAMPLE_56 = _example("5.6", "as printed", _FALLING, 40, Lambda=1.5, beta=-1, alpha=2, mu1=0.2, mu2=0.7)
_EXAMPLE_57 = _example("5.7", "as printed", _FALLING, 40, Lambda=1.5, beta=-1, alpha=0.8, mu1=0.2, mu2=1.5)
EXAMPLES = {
    "4.5": _example("4.5", "extinction, β > 0", 1, 100, Lambda=0.2, beta=0.3, mu1=0.3, mu2=0.7),
    "4.6": _example("4.6", "extinction, β < 0", 1, 100, Lambda=0.2, beta=-0.3, mu1=0.3, mu2=0.7),
    "4.7": _example("4.7", "permanence, β > 0", _FALLING, 40, Lambda=1, beta=1, mu1=0.2, mu2=0.6),
    "4.8": _example("4.8", "permanence, β < 0", _FALLING, 40, Lambda=1, beta=-1, mu1=0.2, mu2=0.6),
    "5.4": _example("5.4", "extinction, β > 0", 1, 40, Lambda=0.3, beta=0.5, alpha=1, mu1=0.2, mu2=0.6),
    "5.5": _example("5.5", "extinction, β < 0", 1, 40, Lambda=0.3, beta=-0.5, alpha=2, mu1=0.2, mu2=0.7),
    "5.6": _EXAMPLE_56,
    "5.6-inferred": _inferred(_EXAMPLE_56, "α = 0.8", alpha=0.8),
    "5.7": _EXAMPLE_57,
    "5.7-inferred": _inferred(_EXAMPLE_57, "Λ = 0.75", Lambda=0.75),
}


def check_domain(example: Example) -> None:
    """The force of infection must have no pole, and the history must be as (3.1) asks."""
    alpha, beta, weights = (example.params[name] for name in ("alpha", "beta", "p"))
    name = example.title.partition(":")[0]
    if beta <= -2 * math.sqrt(alpha):
        raise InputError(
            f"parameter 'beta' must be above -2*sqrt(alpha), or the force of infection has a pole. {name} would have"
            f" beta = {beta:g} and alpha = {alpha:g}. Raise 'beta' or 'alpha'."
        )
    history = example.initial["I"]
    if isinstance(history, list) and len(history) < len(weights):
        raise InputError(
            f"parameter 'p' has {len(weights)} weights, but the history of I in {name} has {len(history)} value(s)."
            f" Give 'initial_I' as one number, or as a list of {len(weights)}, oldest first."
        )
    if (history[-1] if isinstance(history, list) else history) <= 0:
        raise InputError("parameter 'initial_I' must be above 0 at step 0, or there is no outbreak to follow.")
