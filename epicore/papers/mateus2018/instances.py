"""The cases on which the theorems are tried: system (1), system (2), and the two side by side."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicore.engine.simulate import simulate
from epicore.model.model import Model
from epicore.model.parameters import Periodic
from epicore.papers.conditions import LONGEST_RUN, Answer, below, dies_out, persists, tends_to
from epicore.papers.mateus2018.model import SYSTEM
from epicore.papers.mateus2018.thresholds import Range, window_products, window_sums

_SYMBOLS = {"Lambda": "Λ", "mu": "μ", "eta": "η", "alpha": "α", "gamma": "γ", "beta": "β", "sigma": "σ"}

# System (7), which is (6) with a forcing.
AUXILIARY = Model("""\
x[n+1] = (Lambda + eta*y[n+1] + x[n] + f)/(1 + mu + p)
y[n+1] = (p*x[n+1] + y[n] + g)/(1 + mu + eta)
""")
# System (2) by the third-order method of Adams and Bashforth, for runs too long for SciPy. Rates are per step.
ADAMS = Model(
    "".join(f"{X}[n+1] = {X}[n] + (23*d{X}[n+1] - 16*d{X}[n] + 5*d{X}[n-1])/12\n" for X in "SIRV")
    + """\
dS[n+1] = Lambda - beta*S[n]*I[n]/(1 + m*S[n]) - (mu + p)*S[n] + eta*V[n]
dI[n+1] = (beta*S[n]/(1 + m*S[n]) + sigma*V[n] - mu - alpha - gamma)*I[n]
dR[n+1] = gamma*I[n] - mu*R[n]
dV[n+1] = p*S[n] - (mu + eta + sigma*I[n])*V[n]
"""
)


class Discrete:
    """System (1), in which each coefficient runs through a cycle of its own. `window` is the paper's λ."""

    model = SYSTEM

    def __init__(self, start: tuple, window: int, m: float, k: float, **cycles: Any) -> None:
        self.start, self.window, self.m, self.k, self.cycles = start, window, m, k, cycles
        self.period = math.lcm(*map(len, cycles.values()))

    def __str__(self) -> str:
        cycles = {name: " then ".join(f"{x:g}" for x in cycle) for name, cycle in self.cycles.items() if any(cycle)}
        terms = [f"{_SYMBOLS.get(name, name)} = {x}" + " in turn" * (" " in x) for name, x in cycles.items()]
        incidence = f"φ = SI/(1 + {self.m:g}S + {self.k:g}I), ψ = VI/(1 + {self.k:g}I)"
        return f"{', '.join(terms)}, the other rates 0 and {incidence if self.m or self.k else 'mass action'}"

    @cached_property
    def _params(self) -> dict[str, Any]:
        values = {name: Periodic(cycle) for name, cycle in self.cycles.items()} | {"m": self.m, "k": self.k}
        return {name: values[name] for name in self.model.parameters}

    def run(self, steps: int, start: tuple = ()) -> np.ndarray:
        initial = dict.fromkeys(self.model.states, 0) | dict(zip("SIRV", start or self.start, strict=True))
        return simulate(self.model, self._params, initial, steps).to_numpy()[:, :4]

    def healthy(self, steps: int, x: float, y: float, f: tuple = (0,), g: tuple = (0,)) -> np.ndarray:
        """A solution of (6), or with f and g of (7)."""
        params = {name: self._params[name] for name in ("Lambda", "mu", "p", "eta")}
        return simulate(AUXILIARY, params | {"f": Periodic(f), "g": Periodic(g)}, {"x": x, "y": y}, steps).to_numpy()

    @cached_property
    def memory(self) -> int:
        """Whole periods that last 40 lifetimes, after which nothing is left of the start."""
        return self.period * math.ceil(40 / np.log1p(self.cycles["mu"]).mean() / self.period)

    def orbit_from(self, x: float, y: float) -> np.ndarray:
        """A late period of the solution without infection, with both its ends."""
        return self.healthy(self.memory + self.period, x, y)[self.memory :].copy()

    @cached_property
    def orbit(self) -> np.ndarray:
        return self.orbit_from(1, 1)

    def rates(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """The gain and the loss of a rare infection in each step of the period, at these S and V."""
        c = {name: np.tile(cycle, self.period // len(cycle)) for name, cycle in self.cycles.items()}
        return c["beta"] * x / (1 + self.m * x) + c["sigma"] * y, c["mu"] + c["alpha"] + c["gamma"]

    def factors_along(self, orbit: np.ndarray) -> np.ndarray:
        gain, loss = self.rates(*orbit[1:].T)
        return (1 + gain) / (1 + loss)

    @cached_property
    def factors(self) -> np.ndarray:
        return self.factors_along(self.orbit)

    @cached_property
    def threshold(self) -> Range:
        return window_products(np.resize(self.factors, self.period + self.window), self.window)

    @cached_property
    def settle(self) -> float:
        """The slowest time. Near the threshold it is the infection's own, and no run is long enough to tell."""
        growth = abs(np.log(self.factors).mean())
        return max(self.period, self.memory / 4, 6 / max(growth, 1 / LONGEST_RUN))

    @cached_property
    def extinct(self) -> Answer:
        return dies_out(lambda steps: self.run(steps)[:, 1], self.settle)

    @cached_property
    def permanent(self) -> Answer:
        return persists(lambda steps: self.run(steps)[:, 1], self.settle)

    @cached_property
    def attracted(self) -> Answer:
        free = np.insert(self.orbit[:-1], [1, 1], 0, axis=1)
        return tends_to(lambda steps: self.run(steps) - np.resize(free, (steps + 1, 4)), 0, self.settle, free.max())


class Continuous(Discrete):
    """System (2), in which each coefficient glides through its cycle, from one value to the next in a time `spacing`.

    Time is then counted in steps of the integrator, each at most a quarter of the time that the fastest flow takes.
    """

    model = ADAMS

    def __init__(self, start: tuple, window: float, m: float, spacing: float, **cycles: Any) -> None:
        most = {name: max(cycle) for name, cycle in cycles.items()}
        people = max(sum(start), most["Lambda"] / (np.mean(cycles["mu"]) or 1))
        fine = max(math.ceil(4 * spacing * (sum(most.values()) + (most["beta"] + most["sigma"]) * people)), 16)
        self.h, ease = spacing / fine, np.sin(np.pi / 2 * np.arange(fine) / fine) ** 2
        glides = {name: np.outer(x, 1 - ease) + np.outer(x[1:] + x[:1], ease) for name, x in cycles.items()}
        super().__init__(start, int(window / self.h), m, 0, **{name: self.h * x.ravel() for name, x in glides.items()})

    def healthy(self, steps: int, x: float, y: float, *_: tuple, **__: tuple) -> np.ndarray:
        return self.run(steps, (x, 0, 0, y))[:, ::3]

    def factors_along(self, orbit: np.ndarray) -> np.ndarray:
        """The exponential of each step's part of the integral R_C."""
        return np.exp(np.subtract(*self.rates(*orbit[:-1].T)))


@dataclass
class Seasons:
    """A case of Theorem 5, which sees a model only through a rare infection's loss, μ + γ(t), and net growth, f(t).

    So Λ = μ, β = σ and mass action lose nothing. `steps` steps fill `cycles` periods, and λ is `span` periods.
    """

    period: float
    mu: float
    gamma: float
    swing: float
    phase: float
    amplitude: float
    tilt: float
    span: float
    steps: int
    cycles: int
    q: float

    def __post_init__(self) -> None:
        self.window, self.h = self.span * self.period, self.cycles * self.period / self.steps
        self.phi = self.h + self.q / self.period * self.h**2
        mean = self.mu + self.gamma + self.tilt * self.amplitude
        wave = abs(self.amplitude + self.gamma * self.swing * np.exp(1j * np.pi * self.phase))
        self.beta = Range(mean - wave, mean + wave)
        self.fastest = max(self.beta.upper, self.mu + self.gamma * (1 + self.swing))
        ripple = self.period * abs(math.sin(np.pi * self.span)) / np.pi
        self.margin = self.amplitude * (abs(self.tilt) * self.window - ripple)  # R_Cˡ if tilt > 0, and −R_Cᵘ if not
        self.slope = 2 * np.pi * self.amplitude / self.period
        self.h_max = self.margin / (self.slope * (self.window + 1))

    @property
    def error_bound(self) -> float:
        """How far (h/φ) log R_D can be from R_C: by the step past λ, the Riemann sum, and the logarithm's bend."""
        largest = self.amplitude * (1 + abs(self.tilt))
        return self.h * largest + (self.window + self.h) * (self.h * self.slope / 2 + self.phi * self.fastest * largest)

    def __str__(self) -> str:
        angle, shift = f"2πt/{self.period:g}", f" + {self.phase:g}π" * bool(self.phase)
        gamma = f"{self.gamma:g}" + f"(1 + {self.swing:g} sin({angle}{shift}))" * bool(self.gamma and self.swing)
        f = f"{self.tilt * self.amplitude:g} + {self.amplitude:g} sin({angle})".replace("-", "−")
        phi = "h" + f" + {self.q / self.period:g}h²" * bool(self.q)
        step = f"φ(h) = {phi}, λ = {self.window:g} and h = {self.cycles * self.period:g}/{self.steps}"
        text = f"mass action, Λ = μ = {self.mu:g}, α = 0, γ = {gamma}, f = {f}, β = σ = μ + γ + f, {step}"
        return text.replace(" 1 sin", " sin").replace(" 1π", " π")

    @cached_property
    def logs(self) -> np.ndarray:
        """The logarithms of the factors of R_D, over the steps after which they repeat."""
        angle = 2 * np.pi * self.cycles / self.steps * np.arange(self.steps)
        loss = self.mu + self.gamma * (1 + self.swing * np.sin(angle + np.pi * self.phase))
        return np.log1p(self.phi * self.amplitude * (self.tilt + np.sin(angle)) / (1 + self.phi * loss))

    def worst_window(self) -> np.ndarray:
        """Those of R_D(⌊λ/h⌋, h), over the window that least agrees with R_C."""
        length = math.floor(self.window / self.h + 1e-9) + 1
        logs = np.resize(self.logs, self.steps + length)
        return logs[(self.tilt * window_sums(logs, length)).argmin() :][:length]

    def agrees(self, logs: np.ndarray) -> Answer:
        """The factors that pull against R_C weigh less than the others. That does not depend on the unit of time."""
        logs = self.tilt * logs
        return below(-logs[logs < 0].sum(), logs[logs > 0].sum())

    def is_consistent(self) -> Answer:
        return self.agrees(self.worst_window())
