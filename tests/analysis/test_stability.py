import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import epicore as ec
from epicore.analysis import chaos
from epicore.model import limits
from tests.models import DELAYED, DELAYED_PARAMS, IMPLICIT, LOGISTIC, SIRS_PARAMS, START, at, delayed_run, implicit_step


def differences(step, point):
    return np.column_stack([(step(point + 1e-5 * e) - step(point - 1e-5 * e)) / 2e-5 for e in np.eye(len(point))])


def test_the_jacobian_with_delays_is_in_companion_form():
    def step(x):
        return np.array([*delayed_run(DELAYED_PARAMS, {"S": x[0], "I": x[[4, 3, 1]], "R": x[2]}, 1)[1], x[1], x[3]])

    point = np.array([3, 0.4, 0.5, 0.7, 0.9])
    values = dict(zip([at("S"), at("I"), at("R"), at("I", -1), at("I", -2)], point, strict=True))
    found = np.array(ec.jacobian(DELAYED, DELAYED_PARAMS).xreplace(values), float)
    assert_allclose(found, differences(step, point), atol=1e-9)


def test_the_jacobian_through_an_implicit_step():
    def step(x):
        return np.array(implicit_step(SIRS_PARAMS, *x))

    point = np.array([3, 0.4, 0.5])
    values = {at(state, k): x[i] for k, x in enumerate([point, step(point)]) for i, state in enumerate("SIR")}
    values |= {sp.Symbol(name): value for name, value in SIRS_PARAMS.items()}
    assert_allclose(np.array(ec.jacobian(IMPLICIT).xreplace(values), float), differences(step, point), atol=1e-8)


def test_a_delay_of_a_year(monkeypatch):
    monkeypatch.setattr(limits, "ALGEBRA_SECONDS", 600)  # A slow machine would pass the usual limit.
    assert ec.jacobian(DELAYED, DELAYED_PARAMS | {"p": np.full(366, 1 / 366)}).shape == (368, 368)


def test_symbolic_entries_and_an_open_delay():
    model, (a, b) = ec.Model("x[n+1] = sum(p[j]*x[n-j]^2, j)"), sp.symbols("a b")
    assert ec.jacobian(model, {"p": [a, b]}) == sp.Matrix([[2 * a * at("x"), 2 * b * at("x", -1)], [1, 0]])
    with pytest.warns(UserWarning, match="one step is assumed for p"):
        assert ec.jacobian(model).shape == (2, 2)


@pytest.mark.parametrize(
    ("text", "initial", "expected"),
    [
        ("x[n+1] = 4*x[n]*(1 - x[n])", {"x": 0.3}, [np.log(2)]),
        ("x[n+1] = 1.7*min(x[n], 1 - x[n])", {"x": 0.3}, [np.log(1.7)]),
        ("x[n+1] = 2*x[n]*(1 - x[n])", {"x": 0.5}, [-np.inf]),
        ("x[n+1] = x[n] + x[n-1]", {"x": 0}, np.log([(5**0.5 + 1) / 2, (5**0.5 - 1) / 2])),
        (
            "m(u) = u - floor(u)\nx[n+1] = m(2*x[n] + y[n])\ny[n+1] = m(x[n] + y[n])",
            {"x": 0.1, "y": 0.7},
            [0.96242, -0.96242],
        ),
    ],
)
def test_maps_with_known_exponents(text, initial, expected):
    assert_allclose(ec.lyapunov_exponents(ec.Model(text), {}, initial, 20_000, transient=100), expected, atol=2e-4)


def test_henon_as_a_delay_equation_across_pieces(monkeypatch):
    arguments = ec.Model("x[n+1] = 1 - 1.4*x[n]^2 + 0.3*x[n-1]"), {}, {"x": [0.2, 0.1]}, 50_000, 100
    exponents, pieces = ec.lyapunov_exponents(*arguments), chaos.pieces
    assert exponents[0] == pytest.approx(0.419, abs=0.006) and exponents.sum() == pytest.approx(np.log(0.3))
    short = (DELAYED, DELAYED_PARAMS | {"beta": ec.Periodic([0.2, 1, 2])}, START | {"I": [1, 2, 3]}, 20)
    whole = ec.lyapunov_exponents(*short)
    monkeypatch.setattr(chaos, "pieces", lambda *args: pieces(*args[:3], 1))
    assert_allclose(ec.lyapunov_exponents(*short), whole)


@pytest.mark.parametrize(("model", "params"), [(DELAYED, DELAYED_PARAMS), (IMPLICIT, SIRS_PARAMS)])
def test_at_a_stable_equilibrium_the_exponents_are_those_of_its_eigenvalues(model, params):
    expected = np.log(np.abs(ec.equilibria(model, params)[-1].eigenvalues))
    assert_allclose(ec.lyapunov_exponents(model, params, START, 10_000, 1000), expected, atol=1e-3)


def test_a_transient_must_leave_some_steps():
    with pytest.raises(ec.InputError, match="leaves none"):
        ec.lyapunov_exponents(LOGISTIC, {"r": 4}, {"x": 0.3}, 10, transient=10)
