import numpy as np
import pytest

import epicore as ec
from tests.models import DELAYED, DELAYED_PARAMS, IMPLICIT, SIRS_PARAMS, delayed_run, sirs

SEIR = ec.Flows("""
  -> S : Lambda
S -> E : beta*S*I
E -> I : sigma*E
I -> D : k*I
S ->   : mu*S
E ->   : mu*E
""")
SEIR_PARAMS = {"Lambda": 1e5, "mu": 0.01, "beta": 1e-7, "sigma": 0.2, "k": 0.1, "h": 1}


@pytest.mark.parametrize("scheme", ["nsfd", "backward_euler", "euler"])
@pytest.mark.parametrize("h", [1e-3, 0.1, 1])
@pytest.mark.parametrize("beta", [1e-9, 1e-7, 1e-4])
def test_r0_is_the_next_generation_number(scheme, h, beta):
    """D only counts the dead, so it has no one disease-free value."""
    found = ec.threshold(SEIR.discretize(scheme), SEIR_PARAMS | {"h": h, "beta": beta}, ["E", "I"], ["beta"])
    assert pytest.approx(beta * 1e7 * 0.2 / 0.21 / 0.1, rel=1e-9) == found.R0
    assert found.period == 1 and (found.multiplier > 1) == (found.R0 > 1)


def test_past_the_pole_of_backward_euler():
    found = ec.threshold(IMPLICIT, SIRS_PARAMS, infected=["I"], transmission=["beta"])
    assert (found.R0, found.multiplier) == (pytest.approx(120 / 7), np.inf)
    assert ec.threshold(IMPLICIT, SIRS_PARAMS | {"beta": 0.1}).multiplier == pytest.approx(1 / (1.7 - 1.5))


@pytest.mark.parametrize(
    ("beta", "period"), [(ec.Periodic([0.1, 0.3, 0.2]), 6), (lambda n: 0.2 + 0.1 * np.cos(2 * np.pi * n / 7), 14)]
)
def test_the_multiplier_is_the_growth_of_a_trace_of_infection(beta, period):
    params = DELAYED_PARAMS | {"Lambda": ec.Periodic([1, 1.2]), "beta": beta}

    def growth(divisor):
        run = delayed_run(params | {"beta": lambda n: beta(n) / divisor}, {"S": 3, "I": 1e-100, "R": 0}, 840)
        return run[-1, 1] / run[-1 - period, 1], run[-1 - period : -1, 0]

    found = ec.threshold(DELAYED, params)
    assert found.period == period and found.multiplier == pytest.approx(growth(1)[0], rel=1e-10)
    assert growth(found.R0)[0] == pytest.approx(1, rel=1e-10)
    assert list(found.orbit["S"]) == pytest.approx(growth(1)[1])


def test_a_period_written_in_the_text():
    model = sirs("beta*(1 + 0.5*cos(2*pi*t))*S*I").discretize()
    found = ec.threshold(model, SIRS_PARAMS | {"h": 1 / 2000})
    assert found.period == 2000 and pytest.approx(120 / 7, rel=1e-3) == found.R0


@pytest.mark.parametrize("beta", [lambda n: 1 + 1 / (n + 1), lambda n: 2 + np.sin(n), lambda n: 1 + (n > 300_000)])
def test_coefficients_that_are_not_periodic(beta):
    with pytest.raises(ec.InputError, match="beta are not periodic"):
        ec.threshold(DELAYED, DELAYED_PARAMS | {"beta": beta})


def test_a_long_delay_and_a_vector_of_transmission_parameters():
    found = ec.threshold(DELAYED, DELAYED_PARAMS | {"p": np.full(60, 1 / 60)}, "I", "p")
    assert pytest.approx(0.6 / 0.3 / 0.7) == found.R0


def test_nonlinear_births_give_the_carrying_capacity():
    model = ec.Model("S[n+1] = S[n]*exp((1 - S[n]/500)/2 - beta*I[n])\nI[n+1] = I[n]/2 + S[n]*(1 - exp(-beta*I[n]))")
    assert pytest.approx(2) == ec.threshold(model, {"beta": 0.002}).R0


@pytest.mark.parametrize(("more", "S"), [("", 990), ("R -> S : R/30", 1000)])
def test_a_closed_population_needs_its_initial_values(more, S):
    model, params = ec.Flows(f"S -> I : beta*S*I\nI -> R : I/10\n{more}").discretize(), {"beta": 3e-4, "h": 1}
    with pytest.raises(ec.InputError, match="`initial`"):
        ec.threshold(model, params)
    assert pytest.approx(3e-3 * S) == ec.threshold(model, params, initial={"S": 990, "I": 10, "R": 0}).R0


@pytest.mark.parametrize(
    ("incidence", "R0"), [("beta*S*I^2", 0), ("beta*S*sqrt(I)", np.inf), ("beta*S*I/(1 + sqrt(I))", 120 / 7)]
)
def test_unusual_slopes_at_zero(incidence, R0):
    assert pytest.approx(R0) == ec.threshold(sirs(incidence).discretize(), SIRS_PARAMS).R0


def test_refusals():
    model = SEIR.discretize()
    for arguments, message in [
        ((["I"], ["beta"]), "E feeds the infected states"),
        ((["E", "i"], ["beta"]), "Did you mean 'I'"),
        ((["E", "I"], []), "at least one transmission"),
        ((["E", "I"], ["Lambda"]), "acts even without infection"),
    ]:
        with pytest.raises(ec.InputError, match=message):
            ec.threshold(model, SEIR_PARAMS, *arguments)
    with pytest.raises(ec.InputError, match="imported"):
        ec.threshold(sirs("beta*S*(I + 0.001)").discretize(), SIRS_PARAMS)
    with pytest.raises(ec.SolverError, match="no threshold"):
        ec.threshold(sirs().discretize("euler"), SIRS_PARAMS | {"h": 4})


def test_cases_that_last_a_fixed_time():
    model = ec.Model("S[n+1] = 0.9*S[n] + 10 - beta*S[n]*I[n]\nI[n+1] = I[n] + beta*(S[n]*I[n] - S[n-7]*I[n-7])")
    for beta in (0.001, 0.002):
        found = ec.threshold(model, {"beta": beta})
        assert pytest.approx(700 * beta) == found.R0
        assert found.multiplier == pytest.approx(np.abs(np.roots([1, *[-100 * beta] * 7])).max())


def test_a_trace_of_infection_must_do_as_the_slopes_say():
    def threshold(new):
        return ec.threshold(ec.Model(f"S[n+1] = 0.9*S[n] + 10\nI[n+1] = I[n]/2 + {new}"), {"beta": 0.002}).R0

    with pytest.raises(ec.SolverError, match=r"changes I by -0.3 times its size, but the slopes at 0 give -0.4"):
        threshold("where(I[n] > 0, beta, beta/2)*S[n]*I[n]")
    for new in ("S[n] - S[n]*exp(-beta*I[n])", "beta*S[n]/(1 + 1/I[n])", "min(beta*S[n]*I[n], S[n])"):
        assert threshold(new) == pytest.approx(0.4)
    assert threshold("beta*S[n]*I[n]^1.01") == 0
