"""CPU time of the French measles fits and a seasonal one, and how often the 95% intervals hold the truth.

python tests/benchmarks/bench_fit.py [REPLICATES]
"""

import sys
import time

import numpy as np
import pandas as pd

import epicore as ec
from epicore.papers.mateus2018 import measles, refit

SEASON = {"b0": (0, 15), "a": (0, 1), "theta": (-np.pi, np.pi)}
FREE = {"trajectory": SEASON, "one_step": SEASON | {"imports": (0, 100)}}
# Near the French estimates, but with the amplitude inside its bounds, as the chi-squared cut-off requires.
TRUTH = {
    "trajectory": {"b0": 6.4, "a": 0.7, "theta": 1.0, "dispersion": 3.0},
    "one_step": {"b0": 5.0, "a": 0.7, "theta": 0.8, "imports": 6.0, "dispersion": 3.0},
}


def simulated(method, rng, months=60):
    """Counts drawn from the model in plain Python. For a one-step fit, each count becomes the next I."""
    v = refit.PARAMS | TRUTH[method]
    S, I, R, V = (measles.INITIAL[state] for state in "SIRV")
    counts = []
    for n in range(months):
        counts.append(rng.negative_binomial(v["dispersion"], v["dispersion"] / (v["dispersion"] + I)))
        I = counts[-1] if method == "one_step" else I
        share, beta = I / (S + I + R + V), v["b0"] * (1 + v["a"] * np.sin((n + 1) * np.pi / 6 + v["theta"]))
        matrix = [
            [1 + beta * share + v["mu"] + v["p"], -v["eta"]],
            [-v["p"], 1 + v["mu"] + v["eta"] + v["sigma"] * share],
        ]
        S, V = np.linalg.solve(matrix, [S + v["Lambda"], V])
        I = (I + v["imports"] + (beta * S + v["sigma"] * V) * share) / (1 + v["mu"] + v["alpha"] + v["gamma"])
        R = (R + v["gamma"] * I) / (1 + v["mu"])
    return counts


def study(method, replicates, seed=2018):
    """For each estimate: the truth, the median estimate, and the share of intervals that hold the truth."""
    rng, truth = np.random.default_rng(seed), TRUTH[method]
    fits = [
        ec.fit(refit.MODEL, refit.PARAMS, measles.INITIAL, simulated(method, rng), free=FREE[method], method=method)
        for _ in range(replicates)
    ]
    held = [{name: low <= truth[name] <= high for name, (low, high) in fit.intervals.items()} for fit in fits]
    median = pd.DataFrame([fit.estimates for fit in fits]).median()
    table = pd.DataFrame({"truth": truth, "median": median, "coverage": pd.DataFrame(held).mean()})
    return table, sum(fit.converged for fit in fits)


def seasonal(biweeks=546):
    """A fit of the size of London's: 26 rates, an exponent and births, on counts drawn from the model."""
    rng, rates = np.random.default_rng(0), 30 + 6 * np.cos(np.arange(26) * np.pi / 13)
    births, S, cases = pd.Series(rng.normal(2000, 100, biweeks)), 140_000, [1000]
    for n in range(biweeks - 1):
        cases.append(rates[n % 26] * S * cases[-1] ** 0.97 / 3.3e6 * rng.lognormal(0, 0.1))
        S += births[n] - cases[-1]
    model = ec.Model("I[n+1] = beta*S[n]*I[n]^alpha/N\nS[n+1] = S[n] + B - I[n+1]")
    params, free = {"N": 3.3e6, "B": births, "beta": ec.Periodic([30] * 26)}, {"beta": (1, 100), "alpha": (0.5, 1.5)}
    return ec.fit(model, params, {"S": 140_000, "I": 1000}, cases, "I", free, "lognormal", method="chain")


def main(replicates):
    for method, free in FREE.items():
        for _ in range(2):  # the first compiles
            start = time.process_time()
            ec.fit(refit.MODEL, refit.PARAMS, measles.INITIAL, measles.counts()[:60], free=free, method=method)
        print(f"France, {method}, with intervals: {time.process_time() - start:.2f} s")
    start = time.process_time()
    print(f"{len(seasonal().estimates)} seasonal estimates, with intervals: {time.process_time() - start:.1f} s")
    print(f"Coverage has a standard error of {np.sqrt(0.95 * 0.05 / replicates):.3f}.")
    for method in FREE:
        table, converged = study(method, replicates)
        print(f"\n{method}: {converged} of {replicates} converged\n{table.round(3)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
