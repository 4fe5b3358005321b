"""Lemma 1, the propositions, the two theorems with the steps of their proofs, and the rules of Section 7."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicore.papers.chaihao2023 import lemma
from epicore.papers.chaihao2023.cases import LEAVING, MODELS, STAYING, Case, table
from epicore.papers.chaihao2023.model import least_recovery, recovery_limits
from epicore.papers.chaihao2023.proof import Proof
from epicore.papers.conditions import UNDERFLOW, Answer, all_of, at_most, below, dies_out, equal, persists
from epicore.papers.families import Choice, Family, Several, Span
from epicore.papers.ledger import Cause
from epicore.papers.trials import Condition, Repair, Theorem


def _assuming(*names: str) -> dict[str, Condition]:
    return {f"({name})": partial(lambda name, x: x.meets[name], name) for name in names}


def _keeps_limits(case: Case) -> Answer:
    S, cycle = case.healthy, case.cycle
    return all_of(below(0, cycle), equal([S.min(), S.max()], [cycle.min(), cycle.max()]))


def _floor_S(case: Case) -> float:
    """(4.5), as θ₀ tends to 0."""
    return case.burdened(case.cycle.max()).cycle.min() if case.meets["H3"] else 0


def _bounded(case: Case) -> Answer:
    return at_most(case.late().sum(axis=0), case.cycle.max() + 1e-20)  # What is left of the start is below 1e-20.


def _dies(case: Case) -> Answer:
    return dies_out(case.infectious, case.settle)


def _stays(case: Case) -> Answer:
    return persists(lambda steps: case.run(steps).min(axis=1), case.settle)


def _permanent(case: Case) -> Answer:
    """The proof's floors depend on the model alone. A second run starts beneath them, and has to climb."""
    if not (stays := _stays(case)):
        return stays
    proof = Proof(case)
    floors = np.array([_floor_S(case), proof.floor_I, proof.floor_I * proof.R_per_I]) * (1 - 1e-9)
    if floors.min() < 1e-200:
        return None

    def climbs(start: Case) -> Answer:
        return dies_out(
            lambda steps: np.log(floors / start.run(steps).clip(UNDERFLOW)).max(axis=1).clip(0), case.settle
        )

    trace = case.starting(S=case.cycle[0], I=floors[1] / 1000, R=0)
    lost = trace.infectious().min() < UNDERFLOW
    return all_of(stays, _bounded(case), climbs(case), None if lost else climbs(trace))


def _own_K(case: Case) -> tuple[float, float]:
    """Kˡ and Kᵘ of the case's solution, or NaN if they have not settled."""
    I = case.infectious()
    earlier, limits = (recovery_limits(case.params, {"I": part}) for part in (I[: len(I) * 3 // 4], I))
    return limits if equal(earlier, limits) else (np.nan, np.nan)


def _shrinks(case: Case, power: int = 1) -> Answer:
    """(5.5), with θ₀ and ε₀ tending to 0."""
    removal = case.params["h"] * (case["mu2"].min() + min(case.params["k0"], case.params["k1"]))
    kappa, I, window = (1 + case.R0() * removal) / (1 + removal), case.late()[1], len(case.params["p"])
    peaks = sliding_window_view(I[:-1], window).max(axis=1)
    return at_most(I[window:][peaks > UNDERFLOW], kappa**power * peaks[peaks > UNDERFLOW])


def _is_threshold(case: Case) -> Answer:
    beta, f0, Lambda, mu1, mu2, k = (case[name][0] for name in ("beta", "alpha3", "Lambda", "mu1", "mu2", "k1"))
    number = beta * f0 * Lambda / (mu1 * (mu2 + k))
    fate = _stays(case) if below(1, number) else _dies(case) if below(number, 1) else None
    return all_of(equal([case.R0(), case.R_inf()], number), fate)


_H = _assuming("H1", "H2", "H3", "H4")
_ABOVE = _H | {"R∞ > 1": lambda x: below(1, x.R_inf())}
_BELOW = _H | {"R₀ < 1": lambda x: below(x.R0(), 1)}
_ONE_SOLUTION = (
    "Kˡ and Kᵘ depend on the solution, so the condition is read as speaking for each solution that meets it."
)
_FORGETS = {"(2.2)": _H["(H3)"]}
_FACTORS = Family(lemma.TwoFactors, a=table(0.01, 10), b=table(0.01, 0.99), other=table(0.01, 0.99))
_AS_PROVED = ("the constant of the proof", lambda x: x.stays_close(first_term=0))
_CONVERGING = LEAVING.but(
    **{name: Several(Span(0.02, 5), 1) for name in ("Lambda", "beta", "mu1", "mu2")},
    steps_with_births=12,
    steps_with_deaths=12,
    when_full=1,
)


def _step(name: str, printed: str, check: Callable[[Proof], Answer], stronger: str, **factors: float) -> Theorem:
    """A step in the proof of Theorem 8. Its control scales a constant of the proof."""
    id, where = name.lower().replace(" ", "-").replace("(", "").rstrip(")"), f"Proof of Theorem 8, {name}"
    control = stronger, lambda x: check(Proof(x, **factors))
    return Theorem(id, where, printed, STAYING, _ABOVE, lambda x: check(Proof(x)), control)


THEOREMS = (
    Theorem(
        "lemma-1-1",
        "Lemma 1(1)",
        "the limits of x do not depend on its start, are the sums (2.4) and (2.5), and obey (2.6)",
        MODELS,
        _FORGETS,
        lemma.limits_are_sums,
        stronger=("99% of the bound (2.6)", lambda x: lemma.limits_are_sums(x, 0.99)),
    ),
    Theorem(
        "lemma-1-2",
        "Lemma 1(2)",
        "if the sum of a over some fixed number of steps has a positive floor, so has x in the end",
        MODELS,
        _FORGETS | {"(2.7)": _H["(H4)"]},
        lemma.has_floor,
    ),
    Theorem(
        "lemma-1-3-4",
        "Lemma 1(3), (4)",
        "solutions of the two inequalities stay below and above x",
        MODELS,
        _FORGETS | {"the inequality for y": lambda x: x.meets["H1"] and x.meets["H2"]},
        lemma.compares,
    ),
    Theorem(
        "lemma-1-5",
        "Lemma 1(5)",
        "changing b by less than ε moves both limits by less than Cε, for some C",
        _FACTORS,
        {},
        lemma.TwoFactors.stays_close,
        stronger=_AS_PROVED,
        note="Tried with C = (aᵘ + x*)(1 + χq/(1 − q)).",
    ),
    Theorem(
        "lemma-1-constant",
        "Proof of Lemma 1(5)",
        "changing b by less than ε moves both limits by less than Cε, with C = (aᵘ + x*)χq/(1 − q)",
        _FACTORS,
        {},
        _AS_PROVED[1],
        show=lambda x: "the limit moves by {:.3g}, and C|b − b̃| is {:.3g}".format(*x.shift(first_term=0)),
        note="For constant sequences, χ = 1, q is the larger of b and b̃, and x* = ab/(1 − b).",
        certify=lemma.TwoFactors.breaks_the_proofs_bound,
        repair=Repair("With the first term restored", conclusion=lemma.TwoFactors.stays_close, stronger=_AS_PROVED),
        cause=Cause(
            "proof",
            "A geometric sum in Lemma 1 lacks its first term",
            "Lemma 1(5) bounds how far the limits of a linear recurrence move when its factor changes. The constant in"
            " the proof has χq/(1 − q) where the sum gives 1 + χq/(1 − q). The lemma and Theorem 8 need only that some"
            " constant exists, and stand.",
        ),
    ),
    Theorem(
        "lemma-1-6",
        "Lemma 1(6)",
        "a long enough partial sum exceeds the lower limit minus ε",
        MODELS,
        _FORGETS | {"a positive lower limit": _H["(H4)"]},
        lemma.sums_come_close,
        stronger=("sums half as long", lambda x: lemma.sums_come_close(x, 0.5)),
    ),
    Theorem(
        "proposition-3",
        "Proposition 3",
        "S, I and R are positive from the first step on",
        MODELS,
        {"f ≥ 0": lambda x: x.meets["H1"]},
        lambda x: below(0, x.run(20)[1:]),
    ),
    Theorem(
        "proposition-4",
        "Proposition 4",
        "without disease, S has the positive limits (3.2) and (3.3) from any start",
        MODELS,
        _assuming("H3", "H4"),
        _keeps_limits,
    ),
    Theorem(
        "proposition-5",
        "Proposition 5",
        "the same holds with the death rate raised by a constant",
        MODELS,
        _assuming("H1", "H3", "H4"),
        lambda x: _keeps_limits(x.burdened(x.start["R"] / 10)),
    ),
    Theorem(
        "proposition-6",
        "Proposition 6, Corollary 7",
        "S + I + R, and so each of them, has an upper limit no greater than (3.2)",
        MODELS,
        _assuming("H1", "H3", "H2"),
        _bounded,
    ),
    Theorem(
        "theorem-8",
        "Theorem 8, (4.1)",
        "if R∞ > 1, the model is permanent: S, I and R end up between positive bounds common to all starts",
        STAYING,
        _ABOVE,
        _permanent,
        note="The proof's floors (4.5), (4.11) and (4.13) are tried as lower limits, also from a start beneath them.",
    ),
    Theorem(
        "theorem-8-sharp",
        "Theorem 8, (4.2)",
        "the disease also stays if the ratio exceeds 1 with Kᵘ in place of k₁",
        STAYING,
        _H | {"(4.2)": lambda x: below(1, x.R_inf(_own_K(x)[1]))},
        _stays,
        note=_ONE_SOLUTION,
    ),
    Theorem(
        "estimate-4.5",
        "Proof of Theorem 8, (4.5)",
        "S ends up above its limit under the largest force of infection",
        MODELS,
        _H,
        lambda x: at_most(_floor_S(x), x.late()[0]),
        stronger=("its limit without disease", lambda x: at_most(x.cycle.min(), x.late()[0])),
    ),
    _step(
        "Claim 1",
        "with deaths raised by the force of infection at some level ν₀, a long sum (3.6) is above (3.3) less θ₀",
        Proof.sums_recover,
        "a quarter of θ₀",
        theta=0.25,
    ),
    _step("Claim 2", "after a long wait with I ≤ ν₀, S is above (3.3) less θ₀", Proof.S_recovers, "no wait", wait=0),
    _step("Claim 3", "after that wait, I is at least κ times its least recent value", Proof.I_grows, "no wait", wait=0),
    _step("Claim 4", "I cannot stay at or below ν₀ for ever", Proof.I_passes, "a hundred times ν₀", nu=100),
    _step("estimate (4.11)", "once I has reached ν₀, it keeps above a floor", Proof.I_keeps_floor, "ν₀", Delta=0),
    _step("estimate (4.13)", "a floor under I gives one under R", Proof.R_follows_I, "twice that floor", R_per_I=2),
    Theorem("theorem-9", "Theorem 9, (5.1)", "if R₀ < 1, the disease dies out", LEAVING, _BELOW, _dies),
    Theorem(
        "theorem-9-sharp",
        "Theorem 9, (5.2)",
        "the disease also dies out if the ratio is below 1 with Kˡ in place of k₀",
        LEAVING,
        _H | {"(5.2)": lambda x: below(x.R0(_own_K(x)[0]), 1)},
        _dies,
        note=_ONE_SOLUTION,
    ),
    Theorem(
        "estimate-5.5",
        "Proof of Theorem 9, (5.5) and (5.7)",
        "in the end the next I is at most κ < 1 times the greatest of the last m + 1",
        LEAVING,
        _BELOW,
        _shrinks,
        stronger=("κ²", lambda x: _shrinks(x, 2)),
    ),
    Theorem(
        "autonomous",
        "Section 7",
        "with constant coefficients and k, and f decreasing, R₀ = R∞ is the threshold",
        _CONVERGING.but(period=1, surge=0),
        _H | {"f decreasing": lambda x: x.params["alpha2"] >= 0},
        _is_threshold,
    ),
    Theorem(
        "convergent",
        "Section 7",
        "with f = 1 and coefficients that converge, β′S′/(μ₂′ + k′) is the threshold",
        _CONVERGING.but(drift=Span(-0.9, 9), alpha3=1, shape=Choice((0, 0), (0, 0), (0, 0), (1, -1.9))),
        _H | {"f = 1": lambda x: not x.params["alpha1"]},
        _is_threshold,
        note="S′ is read as Λ′/μ₁′, and the two thresholds in their sharper forms (4.2) and (5.2).",
    ),
    Theorem(
        "control-rule",
        "Section 7",
        "a ceiling on β and a floor under K that meet (5.2), kept from any step on, end the epidemic",
        LEAVING,
        _H | {"(5.2)": lambda x: below(x.R0(min(x.params["k1"], least_recovery(x.params))), 1)},
        _dies,
    ),
)
