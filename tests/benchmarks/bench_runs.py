"""One long run, implicit sweeps, the size of tasks, the first call, the analyses, and how the cost of a run grows."""

import tempfile
import time

import numba
import numpy as np
from scipy.optimize import root

import epicore as ec
from epicore import papers
from tests.benchmarks.timing import race
from tests.models import DELAYED, DELAYED_PARAMS, LOGISTIC, SIRS_PARAMS, START, Weighing, printed, python, sirs


@numba.njit(error_model="numpy")
def by_hand(out, p, alpha, beta, k0, k1, b, h, Lambda, mu1, mu2, mu3, gamma):
    S, I, R = out[0]
    g1 = g2 = I / (1 + alpha * I * I)
    keep_R = 1 / (1 + h * (mu3 + gamma))
    back = h * gamma * keep_R
    for n in range(1, len(out)):
        g = I / (1 + alpha * I * I)
        G = h * beta * (p[0] * g + p[1] * g1 + p[2] * g2)
        K = h * (k0 + (k1 - k0) * b / (I + b))
        keep_I = 1 / (1 + h * mu2 + K)
        S = (S + h * Lambda + back * (R + K * keep_I * I)) / (1 + h * mu1 + G - back * K * keep_I * G)
        I = (I + G * S) * keep_I
        R = (R + K * I) * keep_R
        g1, g2 = g, g1
        out[n, 0], out[n, 1], out[n, 2] = S, I, R
    return out


def single_run(steps=10**7):
    def hand():
        out = np.empty((steps + 1, 3))
        out[0] = list(START.values())
        return by_hand(out, **{k: tuple(v) if k == "p" else float(v) for k, v in DELAYED_PARAMS.items()})

    results, seconds = race(5, hand=hand, epicore=lambda: ec.simulate(DELAYED, DELAYED_PARAMS, START, steps))
    np.testing.assert_allclose(results["epicore"][::997], results["hand"][::997], rtol=1e-12)
    print(
        f"one run: {seconds['epicore'] / steps * 1e9:.1f} ns a step,",
        f"{seconds['epicore'] / seconds['hand']:.2f} times a numba loop",
    )


def implicit(steps=200):
    example = papers.load("wang2014").examples["1"]
    v, betas = example.params, np.linspace(0.8, 1.2, 16384)

    def residuals(new, old, beta):
        S, I, R = new
        flow = beta * S * I / (1 + v["lambda"] * S)
        change = [v["Lambda"] - flow - v["mu"] * S + v["gamma"] * R, flow - (v["k"] + v["mu"] + v["alpha"]) * I]
        return new - old - [*change, v["k"] * I - (v["mu"] + v["gamma"]) * R]

    def scipy_run(beta):
        state = np.array(list(example.initial.values()), float)
        for _ in range(steps):
            state = root(residuals, state, (state, beta), tol=1e-12).x
        return state[1]

    results, seconds = race(
        3,
        epicore=lambda: ec.sweep(example.model, v, example.initial, steps, {"beta": betas}, progress=False)["I"],
        scipy=lambda: [scipy_run(beta) for beta in betas[::512]],
    )
    np.testing.assert_allclose(results["epicore"][::512], results["scipy"], rtol=1e-9)
    each = seconds["epicore"] / len(betas) / steps * 1e9
    print(
        f"implicit sweep: {each:.0f} ns a step,",
        f"{512 * seconds['scipy'] / seconds['epicore']:.0f} times as fast as SciPy's root",
    )


def implicit_against_explicit(steps=1000):
    """The same flows by both schemes. A long step sends more points to the careful solver."""
    over = {"beta": np.linspace(0.1, 1, 16384)}

    def job(scheme, h):
        model = sirs().discretize(scheme)
        return lambda: ec.sweep(model, SIRS_PARAMS | {"h": h}, START, steps, over, progress=False)

    for h in (0.01, 1):
        _, seconds = race(5, explicit=job("nsfd", h), implicit=job("backward_euler", h))
        print(
            f"backward Euler over NSFD, in a sweep with h = {h}: {seconds['implicit'] / seconds['explicit']:.1f} times"
        )


def tasks():
    for shape in [(10**6, 1), (10**7, 1), (1000, 1000)]:
        over = {"r": np.linspace(1, 4, shape[0]), "x": np.linspace(0.1, 0.9, shape[1])}
        with Weighing(2) as pool:
            ec.sweep(LOGISTIC, {}, {}, 10, over, executor=pool, progress=False)
        sizes = pool.sizes
        print(
            f"a grid of {shape[0]:,} by {shape[1]:,}: {len(sizes)} tasks of at most {max(sizes):,} bytes,",
            f"{sum(sizes) / np.prod(shape):.2f} bytes for each point",
        )


def first_call():
    script = """
        import time
        from tests.models import *
        ec.sweep
        start = time.perf_counter()
        ec.sweep(DELAYED, DELAYED_PARAMS, START, 1, {"beta": [1]})
        print(time.perf_counter() - start)
    """
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (float(printed(python(script, EPICORE_CACHE_DIR=cache))) for _ in range(2))
    print(f"first sweep in a process, after imports: {cold:.1f} s cold, {warm:.1f} s warm")


def analyses():
    slowest = {}
    for key in papers.keys():
        for x in {x.model: x for x in papers.load(key).examples.values()}.values():
            vectors = {name: value for name, value in x.params.items() if isinstance(value, list | int)}
            jobs = {
                "jacobian": lambda x=x, vectors=vectors: ec.jacobian(x.model, vectors),
                "equilibrium_polynomial": lambda x=x: ec.equilibrium_polynomial(x.model, x.infected[0]),
                "equilibria": lambda x=x: ec.equilibria(
                    x.model, {k: v(0) if callable(v) else v for k, v in x.params.items()}
                ),
                "threshold": lambda x=x: ec.threshold(x.model, x.params, x.infected, x.transmission),
            }
            for name, job in jobs.items():
                start, outcome = time.perf_counter(), "answered"
                try:
                    job()
                except (ec.InputError, ec.SolverError):
                    outcome = "refused"
                slowest[name] = max(slowest.get(name, (0,)), (time.perf_counter() - start, key, outcome))
    for name, (seconds, key, outcome) in slowest.items():
        print(f"slowest {name}: {seconds:.2f} s ({key}, {outcome})")


def growth():
    def run(delay, steps):
        return lambda: len(ec.simulate(DELAYED, DELAYED_PARAMS | {"p": np.full(delay, 1 / delay)}, START, steps))

    _, seconds = race(3, base=run(36, 10**5), year=run(365, 10**5), decade=run(3650, 10**5), long=run(36, 10**6))
    print(
        f"delay 36 to 365: {seconds['year'] / seconds['base']:.1f} times;",
        f"365 to 3,650: {seconds['decade'] / seconds['year']:.1f} times",
    )
    print(f"ten times the steps: {seconds['long'] / seconds['base']:.1f} times")


if __name__ == "__main__":
    for benchmark in (single_run, implicit, implicit_against_explicit, tasks, first_call, analyses, growth):
        benchmark()
