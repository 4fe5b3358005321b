"""The trials of Mateus et al., against plain Python."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from epicore.papers.conditions import below
from epicore.papers.mateus2018.instances import Seasons
from epicore.papers.mateus2018.theorems import CONTINUOUS, SEASONS, THEOREMS

BY_ID = {theorem.id: theorem for theorem in THEOREMS}


def in_the_papers_terms(x):
    """The largest and least rate, the lower and upper R_C and R_D, and sup |f'|, straight from Section 4."""

    def gamma(t):
        return x.gamma * (1 + x.swing * math.sin(2 * math.pi * t / x.period + math.pi * x.phase))

    def f(t):
        return x.amplitude * (x.tilt + math.sin(2 * math.pi * t / x.period))

    def log_factor(k):
        t, phi = k * x.h, x.h + x.q / x.period * x.h**2
        return math.log1p(phi * (x.mu + gamma(t) + f(t))) - math.log1p(phi * (x.mu + gamma(t)))

    times = np.linspace(0, x.period, 201)
    rates = [rate for t in times for rate in (x.mu + gamma(t), x.mu + gamma(t) + f(t))]
    R_C = [quad(f, t, t + x.window, epsabs=1e-7 * x.amplitude * x.period)[0] for t in times]
    last = math.floor(Fraction(str(x.span)) * x.steps / x.cycles)
    logs = [log_factor(k) for k in range(x.steps + last)]
    log_R_D = [sum(logs[n : n + last + 1]) for n in range(x.steps)]
    return rates, R_C, log_R_D, np.abs(np.diff([f(t) for t in times]) / np.diff(times)).max()


@pytest.mark.parametrize("limit", [math.inf, 30])
@pytest.mark.parametrize(("id", "sign"), [("theorem-5-counterexample", -1), ("theorem-5b", 1)])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_breaks_theorem_5_even_with_all_rates_below_30(id, sign, limit, seed):
    theorem = BY_ID[id]
    hypotheses = {"slow rates": lambda x: below(x.fastest, limit), **theorem.hypotheses}
    case = replace(theorem, hypotheses=hypotheses).trial(seed, effort=4).counterexample
    rates, R_C, log_R_D, slope = in_the_papers_terms(case)
    assert min(rates) >= -1e-12 and max(rates) < limit
    assert case.h < min(sign * value for value in R_C) / (slope * (case.window + 1))
    assert min(sign * value for value in log_R_D) < -1e-9
    assert sign * sum(log_R_D) < -1e-9  # Each factor is in equally many windows, so the fate itself is reversed.


@pytest.mark.parametrize(("period", "bound"), [(1, 0.03979), (100, 7.879)])
def test_the_unit_of_time_moves_the_bound_and_not_the_threshold(period, bound):
    case = Seasons(period, 1 / period, 1000 / period, 1, 1, 1 / period, -0.5, span=1, steps=32, cycles=1, q=0)
    assert case.h < case.h_max == pytest.approx(bound, rel=2e-4)
    assert math.exp(case.worst_window().sum()) == pytest.approx(1.0499, abs=5e-5)


def test_the_repaired_bound_covers_the_gap_between_the_thresholds():
    cases = (case for _, case in SEASONS.draws(0) if case.beta.lower >= 0 and case.steps <= 100)
    for case in islice(cases, 30):
        rates, R_C, log_R_D, slope = in_the_papers_terms(case)
        worst = np.argmin if case.tilt > 0 else np.argmax
        assert (case.fastest, case.slope) == pytest.approx((max(rates), slope), rel=1e-3)
        assert case.margin == pytest.approx(np.sign(case.tilt) * R_C[worst(R_C)], abs=1e-3 * slope * case.period**2)
        assert case.worst_window().sum() == pytest.approx(log_R_D[worst(log_R_D)], rel=1e-6, abs=1e-9)
        assert abs(case.h / case.phi * log_R_D[worst(log_R_D)] - R_C[worst(R_C)]) <= case.error_bound


def exact_factors(case):
    """The factors of (8) over two periods and a window, for constant Λ, μ, p and η."""
    c = {name: [Fraction(str(value)) for value in cycle] for name, cycle in case.cycles.items()}
    (Lambda,), (mu,), (p,), (eta,) = (c[name] for name in ("Lambda", "mu", "p", "eta"))
    assert min(Lambda, mu, p) > 0
    x = Lambda / (mu + p - eta * p / (mu + eta))
    y = p * x / (mu + eta)
    for n in range(2 * case.period + case.window):
        beta, sigma, alpha, gamma = (c[name][n % len(c[name])] for name in ("beta", "sigma", "alpha", "gamma"))
        yield (1 + beta * x / (1 + Fraction(str(case.m)) * x) + sigma * y) / (1 + mu + alpha + gamma)


@pytest.mark.parametrize("seed", range(2))
def test_the_infection_can_rise_within_a_window_over_which_it_falls(seed):
    trial = BY_ID["theorem-3-each-step"].trial(seed)
    case, factors = trial.counterexample, list(exact_factors(trial.counterexample))
    assert trial.exact and max(factors) > 1
    assert all(math.prod(factors[n : n + case.window + 1]) < 1 for n in range(case.period))


@pytest.mark.parametrize("id", ["theorem-3b", "corollary-1b"])
def test_attractivity_fails_only_above_the_threshold(id):
    trial = BY_ID[id].trial()
    case = trial.counterexample
    assert trial.exact and case.start[1] > 0 and math.prod(islice(exact_factors(case), case.period)) > 1


@pytest.mark.parametrize(
    ("id", "wrong"),
    [
        ("theorem-2", lambda x: below(x.threshold.lower, 1)),
        ("theorem-3a", lambda x: below(x.threshold.upper, 1.1 ** (x.window + 1))),
        ("theorem-4", lambda x: below(0.9 ** (x.window + 1), x.threshold.lower)),
        ("corollary-1a", lambda x: below(x.factors.prod(), 1.1**x.period)),
        ("corollary-1c", lambda x: below(0.9**x.period, x.factors.prod())),
    ],
)
def test_the_trials_catch_a_wrong_threshold(id, wrong):
    theorem = BY_ID[id]
    *_, last = theorem.hypotheses
    assert replace(theorem, hypotheses={**theorem.hypotheses, last: wrong}).trial().counterexample


def test_the_integrator_follows_system_2():
    for values, case in islice(((v, case) for v, case in CONTINUOUS.draws(1) if any(v["mu"]) and v["start"][1]), 4):

        def slopes(t, state, values=values):
            knot, share = divmod(t / values["spacing"], 1)
            Lambda, mu, p, eta, alpha, gamma, beta, sigma = (
                np.interp(
                    (1 - math.cos(math.pi * share)) / 2, [0, 1], np.take(x, [int(knot), int(knot) + 1], mode="wrap")
                )
                for x in map(values.get, ("Lambda", "mu", "p", "eta", "alpha", "gamma", "beta", "sigma"))
            )
            S, I, R, V = state
            from_S = beta * S / (1 + values["m"] * S) * I
            return [
                Lambda - from_S - (mu + p) * S + eta * V,
                from_S + sigma * V * I - (mu + alpha + gamma) * I,
                gamma * I - mu * R,
                p * S - (mu + eta) * V - sigma * V * I,
            ]

        # The method starts without past slopes, which only shifts the start. So the two are joined after that.
        run = case.run(300)
        exact = solve_ivp(slopes, (10 * case.h, 300 * case.h), run[10], rtol=1e-7, atol=1e-14)
        np.testing.assert_allclose(run[-1], exact.y[:, -1], rtol=2e-3, atol=1e-12)
