"""The propositions, the two theorems and the rules of Section 7, each tried on seeded random instances."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

import epicore as ec
from epicore.papers.chaihao2023.instances import (
    LATE,
    ROUNDING,
    STEPS,
    TRACE,
    admissible,
    dies_out,
    draw,
    persists,
    random_start,
    scaled,
    solution,
)
from epicore.papers.chaihao2023.lemma import lemma_claims
from epicore.papers.chaihao2023.model import (
    Params,
    at_steps,
    disease_free_cycle,
    extinction_threshold,
    least_recovery,
    one_period,
    peak_transmission,
    permanence_threshold,
    recovery_limits,
)
from epicore.papers.ledger import Claim, theorem

# For each statement that an instance can test: whether it held, or None if the instance misses its hypotheses.
Trial = dict[str, bool | None]

_STATEMENTS = {
    "proposition-3": ("Proposition 3", "S, I and R are positive after the first step"),
    "proposition-4": ("Proposition 4", "without disease, S has the positive limits (3.2) and (3.3) from any start"),
    "proposition-5": ("Proposition 5", "the same holds with the death rate raised by a constant"),
    "proposition-6": ("Proposition 6, Corollary 7", "S + I + R, and so each of them, ends up below the limit (3.2)"),
    "estimate-4.5": ("Proof of Theorem 8, (4.5)", "S ends up above the limit for the largest force of infection"),
    "theorem-8": ("Theorem 8, (4.1)", "if R∞ > 1, the disease is permanent"),
    "theorem-8-sharp": ("Theorem 8, (4.2)", "a solution whose own Kᵘ satisfies (4.2) persists"),
    "theorem-9": ("Theorem 9, (5.1)", "if R₀ < 1, the disease dies out, at the rate (5.7)"),
    "theorem-9-sharp": ("Theorem 9, (5.2)", "a solution whose own Kˡ satisfies (5.2) dies out, at the rate (5.7)"),
    "autonomous": ("Section 7", "with constant coefficients and k, and f decreasing, R₀ = R∞ is the threshold"),
    "convergent": ("Section 7", "with f = 1 and coefficients that converge, β′S′/(μ₂′ + k′) is the threshold"),
    "control-rule": ("Section 7", "limits on β and K that meet (5.2), imposed from any step on, end the epidemic"),
}
_NOTES = {"convergent": "S′ is read as Λ′/μ₁′. It is (4.2) and (5.2) that coincide, since k₀ and k₁ bound all of k."}


@cache
def theorem_claims() -> tuple[Claim, ...]:
    """They do not depend on the examples, so they are tried once."""
    experiments = {_permanence: 300, _extinction: 300, _disease_free: 200, _autonomous: 200, _convergent: 200}
    experiments |= {_control: 250, _periodic: 200}
    results: dict[str, list[bool | None]] = {}
    for experiment, count in experiments.items():
        for trial in trials(experiment, count):
            for name, held in trial.items():
                results.setdefault(name, []).append(held)
    unexplained = "No slip in the proof is known that would account for it."
    entries = [
        theorem(name, where, statement, results[name], note=_NOTES.get(name, ""), if_differs=unexplained)
        for name, (where, statement) in _STATEMENTS.items()
    ]
    shifted = results["periodic-shifted"]
    quoted = theorem(
        "periodic-formula",
        "Section 7, quoting Zhang, Liu and Teng (2015)",
        "with f = 1 and no delay, the product of (1 + βₖzₖ)/(1 + removal rate) over a period is the threshold",
        results["periodic"],
        if_differs=f"The step multiplies βₖ by S at k + 1. With zₖ₊₁ for zₖ it holds in {shifted.count(True)} of"
        f" {len(shifted)}. The source was not consulted, and may index z differently. No result here uses it.",
    )
    return (*lemma_claims(), *entries, quoted)


def trials(experiment: Callable[[np.random.Generator], Trial], count: int) -> Iterator[Trial]:
    rng = np.random.default_rng(2023)
    return (experiment(rng) for _ in range(count))


def _with_more_deaths(params: Params, extra: float) -> Params:
    return {**params, "mu1": ec.Periodic(np.array(one_period(params, "mu1")) + extra)}


def _permanence(rng: np.random.Generator) -> Trial:
    params = scaled(draw(rng), permanence_threshold, 0.85 + 2 * rng.random() ** 2)
    run, cycle = solution(params, random_start(rng)), disease_free_cycle(params)
    # I may underflow later, in a run that dies out.
    positive = all((values[1:100] > 0).all() and (values >= 0).all() for values in run.values())
    if not admissible(params):
        return dict.fromkeys(["proposition-6", "estimate-4.5", "theorem-8", "theorem-8-sharp"]) | {
            "proposition-3": positive
        }
    force = max(one_period(params, "beta")) * peak_transmission(params, max(cycle)) * max(cycle)
    floor = min(disease_free_cycle(_with_more_deaths(params, force)))
    # A trace of infection must grow too, however little R∞ exceeds 1.
    invasion = solution(params, {"S": cycle[0], "I": TRACE, "R": 0})
    upper = recovery_limits(params, run)[1]
    return {
        "proposition-3": positive,
        "proposition-6": (run["S"] + run["I"] + run["R"])[LATE].max() <= max(cycle) * ROUNDING,
        "estimate-4.5": run["S"][LATE].min() >= floor,
        "theorem-8": persists(run) and persists(invasion) if permanence_threshold(params) > 1 else None,
        "theorem-8-sharp": persists(run) if permanence_threshold(params, upper) > 1 else None,
    }


def _extinction(rng: np.random.Generator) -> Trial:
    params = scaled(draw(rng), extinction_threshold, rng.uniform(0.6, 1.1))
    if not admissible(params):
        return dict.fromkeys(["theorem-9", "theorem-9-sharp"])
    run = solution(params, random_start(rng))

    def held(K: float) -> bool | None:
        threshold = extinction_threshold(params, K)
        return dies_out(params, run, threshold, K) if threshold < 1 else None

    return {"theorem-9": held(params["k0"]), "theorem-9-sharp": held(recovery_limits(params, run)[0])}


def _disease_free(rng: np.random.Generator) -> Trial:
    def held(params: Params) -> bool:
        S, cycle = solution(params, random_start(rng) | {"I": 0})["S"][LATE], disease_free_cycle(params)
        return min(cycle) > 0 and np.allclose([S.min(), S.max()], [min(cycle), max(cycle)], rtol=1e-9, atol=0)

    params = draw(rng)
    return {"proposition-4": held(params), "proposition-5": held(_with_more_deaths(params, rng.uniform(0, 2)))}


def _autonomous(rng: np.random.Generator) -> Trial:
    params = _constant(rng)
    params |= {"alpha2": abs(params["alpha2"])}
    R0 = _aim(params, rng)
    agree = np.allclose([extinction_threshold(params), permanence_threshold(params)], R0, rtol=1e-12, atol=0)
    run = solution(params, random_start(rng))
    return {"autonomous": agree and (persists(run) if R0 > 1 else dies_out(params, run, R0, params["k0"]))}


def _convergent(rng: np.random.Generator) -> Trial:
    limit = _constant(rng) | {"alpha1": 0, "alpha2": 0, "alpha3": 1}
    R0 = _aim(limit, rng)
    fading = (1 + np.arange(STEPS) / 10) ** -3.0
    deaths, *others = (1 + size * fading for size in rng.uniform(-0.5, 1, 4))
    factors = dict(zip(("Lambda", "beta", "k0"), others, strict=True)) | dict.fromkeys(("mu1", "mu2", "mu3"), deaths)
    params = limit | {name: ec.Periodic(limit[name] * factor) for name, factor in factors.items()}
    run = solution(params | {"k1": params["k0"]}, random_start(rng))
    # The coefficients are still settling, so the decay is asked for at half the limiting pace.
    return {"convergent": persists(run) if R0 > 1 else dies_out(limit, run, (1 + R0) / 2, limit["k0"])}


def _constant(rng: np.random.Generator) -> dict:
    """An instance that meets (H1) to (H4), with constant coefficients and recovery rate."""
    params = {name: value(0) if callable(value) else value for name, value in draw(rng, period=1).items()}
    return params | {name: max(params[name], params["mu1"]) for name in ("mu2", "mu3")} | {"k1": params["k0"]}


def _aim(params: dict, rng: np.random.Generator) -> float:
    """Set β so that the number printed in Section 7 falls on either side of 1, and return that number."""
    R0 = 2 ** rng.uniform(-1, 1)
    params["beta"] = R0 * params["mu1"] * (params["mu2"] + params["k0"]) / (params["alpha3"] * params["Lambda"])
    return R0


def _control(rng: np.random.Generator) -> Trial:
    endemic = scaled(draw(rng), permanence_threshold, rng.uniform(1.2, 4))
    target = endemic | {"b": 10 ** rng.uniform(1, 2)}
    K = least_recovery(target)
    target = scaled(target, lambda params: extinction_threshold(params, K), rng.uniform(0.6, 1.03))
    threshold = extinction_threshold(target, K)
    if not admissible(target) or threshold >= 1:
        return {"control-rule": None}
    steps = np.arange(STEPS)
    before = steps < rng.integers(20, 500)
    switched = {
        name: ec.Periodic(np.where(before, at_steps(endemic, name, steps), at_steps(target, name, steps)))
        for name in ("beta", "b")
    }
    return {"control-rule": dies_out(target, solution(target | switched, random_start(rng)), threshold, K)}


def _periodic(rng: np.random.Generator) -> Trial:
    """The quoted product against the growth of a trace of infection over one period."""
    period = int(rng.integers(2, 7))
    params = draw(rng, period) | {"h": 1, "p": [1], "alpha1": 0, "alpha2": 0, "alpha3": 1}
    params |= {"k1": params["k0"], "beta": ec.Periodic(rng.uniform(0.05, 1, period))}
    z = np.array(disease_free_cycle(params))
    removal = np.array(one_period(params, "mu2")) + params["k0"]
    params = scaled(params, lambda given: np.mean(z * given["beta"].values) / removal.mean(), rng.uniform(1, 1.2))
    beta = np.array(one_period(params, "beta"))
    I = solution(params, {"S": z[0], "I": 1e-100, "R": 0}, period)["I"]
    printed, shifted = (np.prod((1 + beta * S) / (1 + removal)) for S in (z, np.roll(z, -1)))
    return {"periodic": (printed > 1) == (I[-1] > I[0]), "periodic-shifted": bool((shifted > 1) == (I[-1] > I[0]))}
