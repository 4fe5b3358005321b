"""ec.sweep beside C, JAX, NumPy and pynamicalsys on Example 1(b) of chaihao2023, with their agreement checked."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import jax
import numba
import numpy as np
from pynamicalsys import DiscreteDynamicalSystem

import epicore as ec
from epicore.papers.chaihao2023 import EXAMPLES
from tests.benchmarks.timing import race

jax.config.update("jax_enable_x64", True)
EXAMPLE, STEPS = EXAMPLES["1b"], 2000
# Endemic throughout, so that subnormal numbers do not slow the rivals.
OVER = {"beta": np.linspace(0.8, 2, 256), "k1": np.linspace(1, 3, 256)}
BETA, K1 = (axis.ravel() for axis in np.meshgrid(*OVER.values(), indexing="ij"))
CONSTANTS = [EXAMPLE.params[name] for name in ("h", "gamma", "k0", "b", "alpha1", "alpha2", "alpha3")]
CONSTANTS = h, gamma, k0, b, a1, a2, a3, p0, p1, p2 = *map(float, CONSTANTS), *EXAMPLE.params["p"]
PERIODIC = np.array([EXAMPLE.params[name].values for name in ("Lambda", "mu1", "mu2", "mu3")]).T.copy()
S0, I0, R0 = map(float, EXAMPLE.initial.values())
START = (S0, I0, R0, *[a3 * I0 / (1 + a2 * I0 + a1 * I0**2)] * 2)


def step(S, I, R, g1, g2, beta, k1, Lambda, mu1, mu2, mu3):
    """As in kernel.c."""
    keep_R = 1 / (1 + h * (mu3 + gamma))
    back = h * gamma * keep_R
    g = a3 * I / (1 + a2 * I + a1 * I * I)
    G = h * beta * (p0 * g + p1 * g1 + p2 * g2)
    K = h * (k0 + (k1 - k0) * b / (I + b))
    keep_I = 1 / (1 + h * mu2 + K)
    cured = K * keep_I
    S = (S + h * Lambda + back * (R + cured * I)) / (1 + h * mu1 + G - back * cured * G)
    I = (I + G * S) * keep_I
    return S, I, (R + K * I) * keep_R, g, g1


def with_epicore(over=OVER):
    return ec.sweep(EXAMPLE.model, EXAMPLE.params, EXAMPLE.initial, STEPS, over, progress=False)["I"].values.ravel()


def c_kernel(folder):
    library, source = Path(folder, "kernel.so"), Path(__file__).with_name("kernel.c")
    subprocess.run(["cc", "-O3", "-march=native", "-fopenmp", "-shared", "-fPIC", source, "-o", library], check=True)
    sweep = ctypes.CDLL(library).sweep
    sweep.argtypes = [ctypes.c_long] * 2 + [np.ctypeslib.ndpointer(float)] * 6

    def run():
        last = np.empty(len(BETA))
        sweep(len(BETA), STEPS, BETA, K1, np.array(CONSTANTS), PERIODIC, np.array(START), last)
        return last

    return run


@jax.jit
def jax_batch(beta, k1):
    def advance(state, now):
        return step(*state, beta, k1, *now), None

    start = tuple(jax.numpy.full_like(beta, x) for x in START)
    return jax.lax.scan(advance, start, np.tile(PERIODIC, (STEPS // 2, 1)))[0][1]


def with_jax(size):
    return np.concatenate([jax_batch(BETA[k : k + size], K1[k : k + size]) for k in range(0, len(BETA), size)])


def with_numpy(size=4096):
    last = []
    for k in range(0, len(BETA), size):
        state = [np.full(size, x) for x in START]
        for n in range(STEPS):
            state = step(*state, BETA[k : k + size], K1[k : k + size], *PERIODIC[n % 2])
        last.append(state[1])
    return np.concatenate(last)


compiled_step = numba.njit(step)


@numba.njit
def mapping(u, parameters):
    now = PERIODIC[int(u[5])]
    new = compiled_step(u[0], u[1], u[2], u[3], u[4], parameters[0], parameters[1], now[0], now[1], now[2], now[3])
    return np.array((*new, 1 - u[5]))


def with_pynamicalsys(points):
    system = DiscreteDynamicalSystem(mapping=mapping, system_dimension=6, number_of_parameters=2)
    pairs = zip(BETA[:points], K1[:points], strict=True)
    return np.array([system.trajectory([*START, 0], STEPS, parameters=list(pair))[-1, 1] for pair in pairs])


def main():
    with_pynamicalsys(1)
    _, by_size = race(2, **{str(size): lambda size=size: with_jax(size) for size in (256, 1024, 4096, 16384, 65536)})
    best = int(min(by_size, key=by_size.get))
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = race(15, epicore=with_epicore, C=c_kernel(folder))
    others = {f"JAX, batches of {best}": lambda: with_jax(best), "NumPy": with_numpy}
    more = race(2, **others, pynamicalsys=lambda: with_pynamicalsys(4096))
    results, seconds = results | more[0], seconds | more[1]
    per_step = {name: seconds[name] / len(last) / STEPS * 1e9 for name, last in results.items()}
    print(f"{'':24}{'ns a step':>10}{'/ epicore':>11}{'largest relative gap':>22}")
    for name, last in results.items():
        gap = np.abs(last / results["epicore"][: len(last)] - 1).max()
        assert gap < 1e-11, name
        print(f"{name:24}{per_step[name]:10.2f}{per_step[name] / per_step['epicore']:11.2f}{gap:22.1e}")
    print(f"epicore takes {per_step['epicore'] / per_step['C']:.2f} times the time of C")

    larger, extinct = OVER | {"beta": np.linspace(0.8, 2, 2560)}, OVER | {"beta": np.linspace(0.001, 0.02, 256)}
    results, seconds = race(
        5, endemic=with_epicore, larger=lambda: with_epicore(larger), extinct=lambda: with_epicore(extinct)
    )
    print(f"ten times the points: {seconds['larger'] / seconds['endemic']:.1f} times the time")
    print(
        f"extinct ({(results['extinct'] == 0).mean():.0%} underflow) / endemic:",
        f"{seconds['extinct'] / seconds['endemic']:.2f}",
    )


if __name__ == "__main__":
    main()
