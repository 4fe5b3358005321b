"""What the exact analyses share: parameters as exact numbers, and a limit on the time that sympy may take."""

import ctypes
import threading
import time
from collections.abc import Callable, Mapping
from numbers import Rational
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from epicore.errors import SolverError
from epicore.model import limits
from epicore.model.model import Model, reading
from epicore.model.parameters import named, number, numbers, sizes_of

Result = TypeVar("Result")


class TooLong(SolverError):
    """The algebra ran out of time."""


class _Expired(BaseException):
    """Not an Exception, which sympy would catch."""


def in_time(what: str, work: Callable[[], Result], seconds: float | None = None) -> Result:
    """`work()`, unless it needs more processor time. Signals would serve only the main thread, and not on Windows."""
    seconds = seconds or limits.ALGEBRA_SECONDS
    thread, deadline = ctypes.c_ulong(threading.get_ident()), time.process_time() + seconds
    done, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        while not done.wait(0.1):
            with lock:
                if time.process_time() > deadline and not done.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Expired))
                    return

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with lock:
                done.set()
    except _Expired:
        raise TooLong(f"{what} takes over {seconds:g} s. Give numbers for more parameters, or simplify.") from None


def exact_parameters(model: Model, params: Mapping[str, Any] | None) -> tuple[dict, dict]:
    """The sizes that some parameters fix, and their values. 0.1 is 1/10; what varies with time stays a symbol."""
    params = named("parameter", {} if params is None else params, reading(model).parameters, complete=False)
    values: dict[sp.Expr, sp.Expr] = {}
    for name, value in list(params.items()):
        what = f"parameter {name!r}"
        if name in reading(model).names.vectors:
            entries = value if isinstance(value, list | tuple) else numbers(what, value)
            values |= {sp.IndexedBase(name)[j]: _exact(what, entry) for j, entry in enumerate(entries)}
            params[name] = np.ones(len(entries))
        elif isinstance(value, sp.Basic) or not callable(value):
            values[sp.Symbol(name)] = _exact(what, value)
    return sizes_of(model, params), values


def _exact(what: str, value: Any) -> sp.Expr:
    if isinstance(value, sp.Expr) and not value.is_number:
        return value
    if isinstance(value, Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    return sp.Rational(repr(number(what, value)))


def precisely(expression: sp.Expr, values: Mapping[sp.Expr, Any]) -> sp.Expr:
    """The value in 60-digit arithmetic, where cancellation cannot fake a root. NaN if it is not a real number."""
    value = expression.xreplace({x: sp.Float(value, 60) if value else sp.S.Zero for x, value in values.items()})
    value = value.evalf(60)
    return value if value.is_real else sp.nan
