"""The SIS model of Section 5 in its several forms, Stević's map, and the chapter's examples."""

from functools import partial

from epicore.errors import InputError
from epicore.model.model import Model
from epicore.papers.paper import Example, Setting

SIS = Model("""\
N = S[n] + I[n]
escape = (1 - p)^(alpha*I[n]/N)
S[n+1] = S[n]*escape + nu*N - mu*S[n] + beta*(1 - mu)*I[n]
I[n+1] = S[n]*(1 - escape) - mu*I[n] + (1 - beta*(1 - mu))*I[n]
""")

# (5.3) as a sum of non-negative terms, so that a small y keeps all its digits.
_STEP = """\
risk = -expm1(alpha*y[n]*log1p(-p))
y[n+1] = ((1 - y[n])*risk + (1 - mu)*(1 - beta)*y[n])/(1 + nu - mu)
"""
REDUCED = Model(_STEP)

MOST_P = 0.999
FEEDBACK = Model(f"""\
average = (1 + nu - mu)*sum(y[n-j], j, 0, q - 1)/q
careful = base[n] - k1*average*days[n]    # (5.6), phase 1
relaxed = base[n] + k2*days[n]/average    # (5.7), phase 2
rule = where(phase[n] == 0, p0, where(phase[n] == 1, careful, relaxed))
p = max(0, min(rule, {MOST_P}))
switch = where(phase[n] == 1, average < z_inf, average > z_sup)
{_STEP}\
phase[n+1] = where(switch, where(phase[n] == 1, 2, 1), phase[n])
base[n+1] = where(switch, p, base[n])     # p on the day of the last switch
days[n+1] = where(switch, 1, days[n] + (phase[n] > 0))
last_p[n+1] = p                           # kept for Figure 5
""")

# (1.2) with the culling of (4.1); theta = 1 is Stević's own map.
STEVIC = Model("""\
susceptible = 1 - sum(x[n-j], j, 0, k - 1)
x[n+1] = theta*max(0, -susceptible*expm1(-A*x[n]))
""")

_SHARED = {"alpha": 30, "beta": 0.05, "mu": 3.9139e-5, "nu": 4.9139e-5}
_RULE = {"p0": 0.003, "k1": 3e-4, "k2": 3e-7, "z_sup": 0.25, "z_inf": 0.025, "q": 7}
_share = partial(Example, unit="infectious share")


def _sis(title: str, figure: str, **changes: float) -> Example:
    return _share(
        title, REDUCED, {"p": 0.003, **_SHARED, **changes}, {"y": 0.05}, 400, ("y",), ("alpha",), figure=figure
    )


def _stevic(title: str, A: float, theta: float = 1) -> Example:
    return _share(
        title, STEVIC, {"A": A, "k": 8, "theta": theta}, {"x": 0.01}, 100, ("x",), ("A",), figure="behaviours"
    )


EXAMPLES = {
    "middle": _sis("Figures 1–3, the middle curve", "1"),
    "low p": _sis("Figure 1, low transmission", "1", p=0.001),
    "high p": _sis("Figure 1, high transmission", "1", p=0.005),
    "low alpha": _sis("Figure 2, few contacts", "2", alpha=10),
    "high alpha": _sis("Figure 2, many contacts", "2", alpha=50),
    "low beta": _sis("Figure 3, slow recovery", "3", beta=0.01),
    "high beta": _sis("Figure 3, fast recovery", "3", beta=0.1),
    "feedback": _share(
        "Figures 4–5, behavioural feedback",
        FEEDBACK,
        _SHARED | _RULE,
        {"y": 0.05, "phase": 0, "base": 0, "days": 0, "last_p": 0},
        2500,
        ("y",),
        ("alpha",),
        shown=("y",),
        figure="4",
    ),
    "decreasing": _stevic("Example 2.6(1), Stević's map dying out", A=0.8),
    "oscillating": _stevic("Stević's map oscillating", A=2),
    "culled": _stevic("Stević's map with culling", A=2, theta=0.4),
}

# For each of Figures 1–3, the parameter that it varies and its examples.
FIGURES = {
    number: (name, (f"low {name}", "middle", f"high {name}"))
    for number, name in (("1", "p"), ("2", "alpha"), ("3", "beta"))
}

SETTINGS = {
    "p": Setting("probability that a contact with an infectious person infects", high=1, strict=True),
    "alpha": Setting("contacts per person per day", strict=True),
    "beta": Setting("probability of recovery per day", high=1),
    "mu": Setting("probability of death per day", high=1),
    "nu": Setting("probability of giving birth per day", high=1),
    "p0": Setting("value of p until the feedback first acts", high=MOST_P, strict=True),
    "k1": Setting("how fast precautions lower p", strict=True),
    "k2": Setting("how fast p recovers once they are dropped", strict=True),
    "z_sup": Setting("average prevalence above which precautions start", high=1, strict=True),
    "z_inf": Setting("average prevalence below which they end", high=1, strict=True),
    "q": Setting("days in that average", "integer", low=1, high=365),
    "A": Setting("force of infection per case in Stević's map", high=100, strict=True),
    "k": Setting("steps for which a case is not susceptible in Stević's map", "integer", low=1, high=100),
    "theta": Setting("share of new cases that culling leaves", high=1),
    "initial_y": Setting("infectious share on day 0 and before", high=1, strict=True),
    "initial_x": Setting("constant history of Stević's map", high=1, strict=True),
    "steps": Setting("number of steps of every example", "integer", low=2, high=1_000_000),
}

SLIDERS = {
    "p": (0.0002, 0.01),
    "alpha": (5, 80),
    "beta": (0.005, 0.15),
    "z_sup": (0.05, 0.5),
    "k1": (1e-4, 6e-4),
    "A": (0.2, 6),
    "theta": (0.05, 1),
}


def check_domain(example: Example) -> None:
    if example.model == STEVIC:
        return
    values = example.params
    for name in ("beta", "mu"):
        if values[name] == 1:
            raise InputError(f"parameter {name!r} must be below 1.")
    if example.model == FEEDBACK and values["z_inf"] >= values["z_sup"]:
        raise InputError(f"'z_inf' ({values['z_inf']:g}) must be below 'z_sup' ({values['z_sup']:g}).")
    # (5.1) takes deaths and infections out of the same S, so together they can exceed it.
    p = "p0" if example.model == FEEDBACK else "p"
    most = values["nu"] + (1 - values[p]) ** values["alpha"]
    if values["mu"] > most:
        raise InputError(f"'mu' must be at most nu + (1 - {p})^alpha = {most:.4g}, or S can turn negative.")
