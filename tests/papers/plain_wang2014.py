"""The model of Wang, Teng and Zhang in plain Python."""

import math

from scipy.optimize import brentq

from epicore.papers.wang2014.model import EXAMPLE_1, EXAMPLE_2, FAMILY, THEOREM_15

# F(S) and G(I)/I, stated afresh.
INCIDENCES = {
    EXAMPLE_1: (lambda S, v: S / (1 + v["lambda"] * S), lambda I, v: v["beta"]),
    EXAMPLE_2: (lambda S, v: S * S, lambda I, v: v["beta"] / (1 + v["lambda"] * math.sqrt(I))),
    THEOREM_15: (lambda S, v: S, lambda I, v: v["beta"] / (1 + v["omega"] * I)),
    FAMILY: (
        lambda S, v: S ** v["p"] / (1 + v["lambda"] * S ** v["p"]),
        lambda I, v: v["beta"] / (1 + v["omega"] * I ** v["q"]),
    ),
}


def plain_step(model, v, state, h=1):
    """Backward Euler by nested bracketing: S from its own equation, inside a search for I."""
    F, per_case = INCIDENCES.get(model, model)
    S, I, R = state

    def root(function, low, high):
        return brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=1000)

    def others(y):
        z = (R + h * v["k"] * y) / (1 + h * (v["mu"] + v["gamma"]))
        supply = S + h * (v["Lambda"] + v["gamma"] * z)
        return root(lambda x: x + h * (F(x, v) * per_case(y, v) * y + v["mu"] * x) - supply, 0, supply), z

    removal = 1 + h * (v["k"] + v["mu"] + v["alpha"])
    y = root(
        lambda y: y * (removal - h * F(others(y)[0], v) * per_case(y, v)) - I,
        I / removal / 2,
        S + I + R + h * v["Lambda"],
    )
    x, z = others(y)
    return x, y, z


def plain_run(model, params, initial, steps, h=1):
    states = [tuple(initial.values())]
    for _ in range(steps):
        states.append(plain_step(model, params, states[-1], h))
    return states


def values_of(case):
    return vars(case.f) | {"lambda": case.f.lambda_}
