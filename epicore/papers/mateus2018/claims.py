"""Every printed number and stated outcome of the paper, recomputed."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from epicore.engine.simulate import simulate
from epicore.papers.ledger import Claim, number, outcome, theorem, unchecked
from epicore.papers.mateus2018 import measles
from epicore.papers.mateus2018.formulas import formulas
from epicore.papers.mateus2018.model import EXAMPLES, EXPONENTIAL_PHI, FAST, FAST_PARAMS, PULSED, SEASONAL, forced
from epicore.papers.mateus2018.schemes import euler, in_time, large_outbreak, largest_error, reference, while_finite
from epicore.papers.mateus2018.theorems import consistency_trials, continuous_theorems, discrete_theorems
from epicore.papers.mateus2018.thresholds import Thresholds, disease_free
from epicore.papers.paper import Example, Overrides

STEP_SIZES = (2, 1, 0.5)


def claims(overrides: Overrides) -> Iterator[Claim]:
    examples = {name: example.overridden(overrides) for name, example in EXAMPLES.items()}
    yield from formulas()
    yield from continuous_theorems()
    yield from discrete_theorems()
    yield from _theorem_5()
    yield from example_1(examples["1"])
    yield from printed_thresholds(examples)
    yield from figures(examples)
    yield from french_measles(examples["measles"])


def _theorem_5() -> Iterator[Claim]:
    trials = consistency_trials()
    statement = "every h < h_max is consistent"
    yield theorem(
        "theorem-5-small-steps",
        "Theorem 5",
        "every small enough step is consistent",
        trials["small"],
        note="Tried on fast rates, at a step that is short beside them.",
    )
    yield theorem("theorem-5-slow-rates", "Theorem 5", f"{statement} (rates below 30)", trials["slow"])
    yield theorem(
        "theorem-5-fast-rates",
        "Theorem 5",
        f"{statement} (rates of 100 and more)",
        trials["fast"],
        if_differs="h_max sees only the difference of the rates, f, while the scheme's error grows with their size. "
        "Consistency as h → 0 is not affected.",
    )
    fast, h = Thresholds(FAST, FAST_PARAMS, 1), FAST_PARAMS["h"]
    R_C, bound, R_D = fast.continuous(1).upper, fast.step_bound(1), fast.discrete(math.floor(1 / h), h).upper
    yield outcome(
        "theorem-5-counterexample",
        "Theorem 5(a)",
        "R_Cᵘ < 0 and h < h_max give R_Dᵘ < 1",
        f"R_Cᵘ = {R_C:.3g} and h = {h:.4f} < {bound:.4f}, yet R_Dᵘ = {R_D:.4f}",
        not (R_C < 0 and h < bound and R_D >= 1),
        note="Λ = μ = α = 0.5, γ(t) = 1000(1 − sin 2πt), β = σ = 0.5 + γ(t) + sin 2πt, φ(h) = h.",
        if_differs="The proof lets h → 0, and so does not bound the second-order terms at a given h.",
        headline=f"The explicit step bound of Theorem 5 can fail: a step of {h:.4f}, inside the bound of {bound:.4f}, "
        "turns extinction into permanence. Consistency for small enough steps is not in question.",
    )


def example_1(example: Example) -> Iterator[Claim]:
    params, where = example.params, "Example 1"
    h, d, loss = params["h"], params["d"], params["mu"] + params["alpha"] + params["gamma"]
    pulsed = Thresholds(PULSED, params, 1)
    R_C, R_D = pulsed.continuous(1).lower, pulsed.discrete(1, h).lower
    ratio = (1 + d * (1 + params["c"] / 2)) / (1 + loss)
    yield outcome(
        "example-1-RC-condition",
        where,
        "R_Cˡ(1) > 1 ⇔ (1 + d(1 + c/2))/(1 + μ + α + γ) > 1",
        f"R_Cˡ(1) = {R_C:.4g} and the ratio is {ratio:.4g}",
        (R_C > 1) == (ratio > 1),
        if_differs="R_Cˡ(1) > 0 is meant, as in Theorem 1. The conclusion stands.",
    )
    yield outcome(
        "example-1-RD",
        where,
        "R_Dˡ(1, 1/6) < 1",
        f"{R_D:.6g}, with d = {d:.4g} and μ + α + γ = {loss:.4g}",
        R_D < 1 - 1e-9,
        if_differs="The chosen values miss the example's own condition d < μ + α + γ, so Theorem 3 does not apply. "
        "Any smaller d above 0.343 meets both of its conditions.",
    )
    I = simulate(example.model, params, example.initial, example.steps)["I"]
    halving = I.iloc[-1] / I.iloc[len(I) // 2]
    yield outcome(
        "figure-1",
        "Figure 1",
        "the continuous model persists and the discrete one dies out",
        f"R_Cˡ(1) = {R_C:.4g}; doubling the discrete run multiplies its last I by {halving:.3g}",
        R_C > 0 and halving < 0.6,
        note="A factor of one half is decay like 1/n.",
    )
    flipped = forced("d/2*(1 + c*cos(2*pi*L*t)^2*(1 + cos(2*pi*t)))")
    reverse = Thresholds(flipped, params, 1)
    R_C, R_D = reverse.continuous(1).upper, reverse.discrete(params["L"] - 1, h).lower
    yield outcome(
        "example-1-reverse",
        "after Example 1",
        "another β makes only the discrete model persist",
        f"R_Cᵘ = {R_C:.3g} and R_Dˡ = {R_D:.4g} over a period",
        R_C < 0 and R_D > 1,
        note="Our choice: cos² for sin², and d halved.",
    )


def printed_thresholds(examples: Mapping[str, Example]) -> Iterator[Claim]:
    low, high = (Thresholds(SEASONAL, examples[name].params, 4) for name in ("extinction", "permanence"))
    where = "Section 5.1, b = 0.3: {}"
    yield number("RC-extinction", where.format("R_Cᵘ(4)"), "−0.6", low.continuous(4).upper)
    lower, upper = low.discrete(0, 4)
    neutral = math.isclose(lower, 1) and math.isclose(upper, 1)
    yield outcome("RD-extinction-4", where.format("R_D(0, 4)"), "1", f"from {lower:.6g} to {upper:.6g}", neutral)
    for window, h, printed in ((3, 1, "0.644"), (7, 0.5, "0.601")):
        place = where.format(f"R_Dᵘ({window}, {h})")
        yield number(f"RD-extinction-{h}", place, printed, low.discrete(window, h).upper)
    yield number(
        "step-bound",
        where.format("h_max"),
        "0.05",
        low.step_bound(4),
        if_differs="Probably a slipped decimal point. The printed value errs on the safe side, "
        "and the step 0.5 is in fact inside the bound.",
    )
    where = "Section 5.1, b = 0.9: {}"
    yield number("RC-permanence", where.format("R_Cˡ(4)"), "3.4", high.continuous(4).lower)
    for window, h, printed in ((1, 2, "3.201"), (3, 1, "5.9"), (7, 0.5, "10.2")):
        place = where.format(f"R_Dˡ({window}, {h})")
        yield number(f"RD-permanence-{h}", place, printed, high.discrete(window, h).lower)


def _fate(I: np.ndarray) -> str:
    """What the second half of a run's I does, judged by its two quarters."""
    *_, before, after = (np.abs(part).max() for part in np.array_split(I, 4))
    return "extinction" if after < 0.9 * before else "permanence" if I[len(I) // 2 :].min() > 0 else "neither"


def figures(examples: Mapping[str, Example]) -> Iterator[Claim]:
    exponential = SEASONAL.discretize("nsfd", phi=EXPONENTIAL_PHI)
    agreement = []
    for name, numbers in {
        "extinction": ("2", "4"),
        "permanence": ("3", "5"),
        "saturated extinction": ("6",),
        "saturated permanence": ("7",),
    }.items():
        example, stated = examples[name], name.split()[-1]
        exact = reference(SEASONAL, example, 40)
        for figure in numbers:
            sizes = (1, 0.5) if figure == "2" else STEP_SIZES
            runs = [exact, *(in_time(example, h) for h in sizes)]
            runs += [euler(example, h) for h in sizes if figure == "4"]
            fates = [_fate(run["I"].to_numpy()) for run in runs]
            schemes = "ODE, NSFD and Euler" if figure == "4" else "ODE and NSFD"
            yield outcome(
                f"figure-{figure}",
                f"Figure {figure}",
                f"{stated} at h = {', '.join(map(str, sizes))}",
                f"{stated} in {fates.count(stated)} of {len(fates)} runs ({schemes})",
                set(fates) == {stated},
            )
        params = {name: example.params[name] for name in exponential.parameters}
        for h in STEP_SIZES:
            run = simulate(exponential, params | {"h": h}, example.initial, round(40 / h))
            agreement.append(_fate(run["I"].to_numpy()) == stated)
    yield outcome(
        "exponential-denominator",
        "Section 5.1",
        "φ(h) = (1 − exp(−0.002h))/0.002 gives the same fates",
        f"the same in {sum(agreement)} of {len(agreement)} runs",
        all(agreement),
    )
    wins = []
    for example in (large_outbreak(examples["extinction"]), examples["extinction"]):
        exact = reference(SEASONAL, example, 40)
        errors = [[largest_error(scheme(example, h), exact) for scheme in (in_time, euler)] for h in STEP_SIZES]
        wins.append(sum(nsfd < forward for nsfd, forward in errors))
    claim = "closer-than-euler", "Figure 4", "NSFD follows the ODE more closely than Euler"
    found = f"at {wins[0]} of 3 steps from a large outbreak, and at {wins[1]} from a small one"
    holds = {count == len(STEP_SIZES) for count in wins}
    if len(holds) == 1:
        yield outcome(*claim, found, holds.pop(), if_differs="The initial values are not given, and may explain it.")
    else:
        yield unchecked(*claim, f"It depends on the initial values, which are not given: it holds {found}.")
    yield unchecked(
        "closer-than-zhang",
        "Figures 2 and 3",
        "the scheme is slightly better than Zhang's",
        "The paper does not print Zhang's scheme, and we could consult only the abstract of its source.",
    )


def french_measles(example: Example) -> Iterator[Claim]:
    params, where = example.params, "Section 5.2"
    observed = measles.counts()[: measles.MONTHS]
    yield number("measles-I0", f"{where}: I₀, against WHO's count", f"{example.initial['I']:g}", observed.iloc[0])
    printed, cut = (
        while_finite(model, params, example.initial, measles.MONTHS - 1)["I"]
        for model in (example.model, measles.CUT_MODEL)
    )
    beta = measles.transmission(params, 12)
    below = printed.index[printed < 0]
    yield outcome(
        "measles-positive",
        where,
        "βₙ ≥ 0, as system (1) requires",
        f"βₙ < 0 in {(beta < 0).sum()} months of 12" + (f"; I < 0 in month {below[0]}" if len(below) else ""),
        beta.min() >= 0,
        if_differs="The swing exceeds the mean, so neither Lemma 2 nor the theorems apply to these years.",
    )
    error, constant = measles.rmse(printed), measles.rmse(float(observed.mean()))
    yield outcome(
        "figure-8",
        "Figure 8",
        "the model broadly follows the counts",
        f"RMSE {error:.1f}, against {constant:.1f} for a constant; I = {printed.get(12, math.nan):.2g} after a year",
        error < constant,
        if_differs=f"The mean of βₙ is too low to sustain the infection. Cutting βₙ off at zero gives "
        f"{measles.rmse(cut):.1f}. The figure may have been drawn with other values than those printed.",
        headline=f"With its printed values the measles model loses the infection within a year, and fits the French "
        f"counts less well than a constant (RMSE {error:.1f} against {constant:.1f}).",
    )
    S, V = disease_free(params)
    gain = (params["beta_late"] * S + params["sigma"] * V) / (S + V)
    factor = (1 + gain) / (1 + params["mu"] + params["alpha"] + params["gamma"])
    yield outcome(
        "measles-outlook",
        where,
        "cases may fall if the vaccination policy is kept",
        f"the long-run R_D is {factor:.4g} a month",
        factor < 1,
        if_differs=f"True of the model for some years only. Every newborn enters S, and p = {params['p']:g} a month "
        f"lets the susceptible share rise to {S / (S + V):.0%}, at which the infection returns.",
    )
