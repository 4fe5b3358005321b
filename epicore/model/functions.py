"""The functions of the model language, as sympy functions of real numbers.

Switches have classes of their own. sympy's Piecewise and Max rearrange themselves whenever they are rebuilt, at a
cost that is exponential in their nesting, and its Abs differentiates as a complex function.
"""

import operator
from typing import Any, ClassVar

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p


class Switch(sp.Function):
    """A function made of smooth pieces. `_imp_` evaluates it on arrays, and lets NaN through."""

    template: ClassVar[str]  # LaTeX

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self.template % tuple(printer._print(arg) for arg in self.args)
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _eval_evalf(self, prec: int) -> sp.Expr:
        return self.func(*(arg.evalf(prec // 3) for arg in self.args))


class Comparison(Switch):
    """1 where the comparison holds, and 0 elsewhere."""

    sign: ClassVar[str]
    holds: ClassVar[Any]

    @classmethod
    def eval(cls, left: sp.Expr, right: sp.Expr) -> sp.Expr | None:
        gap = left - right if left.is_number and right.is_number else sp.nan
        return sp.Integer(bool(cls.holds(sp.sign(gap), 0))) if gap.is_comparable else None

    @classmethod
    def _imp_(cls, left: Any, right: Any) -> Any:
        return np.where(np.isnan(left) | np.isnan(right), np.nan, cls.holds(left, right))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class less(Comparison):
    sign, holds, template = "<", operator.lt, r"\left[%s < %s\right]"


class less_equal(Comparison):
    sign, holds, template = "<=", operator.le, r"\left[%s \le %s\right]"


class equal(Comparison):
    sign, holds, template = "==", operator.eq, r"\left[%s = %s\right]"


class where(Switch):
    template = r"\operatorname{where}\left(%s,\ %s,\ %s\right)"

    @classmethod
    def eval(cls, test: sp.Expr, then: sp.Expr, otherwise: sp.Expr) -> sp.Expr | None:
        if then == otherwise:
            return then
        return (otherwise if test.is_zero else then) if test.is_comparable else None

    @staticmethod
    def _imp_(test: Any, then: Any, otherwise: Any) -> Any:
        return np.where(np.isnan(test), np.nan, np.where(test != 0, then, otherwise))

    def _eval_derivative(self, variable: sp.Expr) -> sp.Expr:
        return where(self.args[0], self.args[1].diff(variable), self.args[2].diff(variable))


class Choice(Switch):
    """A switch that `where` can express. At a tie the derivative is that of the piece to the right of zero."""

    @staticmethod
    def pieces(*args: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    @classmethod
    def eval(cls, *args: sp.Expr) -> sp.Expr | None:
        return cls.pieces(*args) if all(arg.is_comparable for arg in args) else None

    def _eval_derivative(self, variable: sp.Expr) -> sp.Expr:
        return self.pieces(*self.args).diff(variable)


class maximum(Choice):
    template, _imp_ = r"\max\left(%s, %s\right)", np.maximum

    @staticmethod
    def pieces(*args: sp.Expr) -> sp.Expr:
        first, second = sorted(args, key=lambda arg: arg.is_number)
        return where(less(first, second), second, first)


class minimum(Choice):
    template, _imp_ = r"\min\left(%s, %s\right)", np.minimum

    @staticmethod
    def pieces(*args: sp.Expr) -> sp.Expr:
        first, second = sorted(args, key=lambda arg: arg.is_number)
        return where(less(second, first), second, first)


class absolute(Choice):
    template, _imp_ = r"\left|%s\right|", np.abs

    @staticmethod
    def pieces(*args: sp.Expr) -> sp.Expr:
        return where(less(args[0], 0), -args[0], args[0])


class Gamma(sp.Function):
    """sympy's own would work out the factorial of any whole number, and its derivative is not in the language."""

    @staticmethod
    def _imp_(x: Any) -> Any:
        from scipy.special import gamma

        return gamma(x)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return sp.Float(self._imp_(float(self.args[0]))) if self.args[0].is_comparable else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Γ times the digamma function, by its recurrence and asymptotic series: exact to rounding for x > -5."""
        x, y = self.args[0], self.args[0] + 16
        series = sp.Add(*(sp.bernoulli(k) / (k * y**k) for k in range(2, 14, 2)))
        return self * (sp.log(y) - 1 / (2 * y) - series - sp.Add(*(1 / (x + k) for k in range(16))))


# Name in the text: (function, number of arguments). min and max also take more than two.
FUNCTIONS: dict[str, tuple[Any, int]] = {
    "exp": (sp.exp, 1),
    "log": (sp.log, 1),
    "sqrt": (sp.sqrt, 1),
    "sin": (sp.sin, 1),
    "cos": (sp.cos, 1),
    "floor": (sp.floor, 1),
    "expm1": (expm1, 1),
    "log1p": (log1p, 1),
    "abs": (absolute, 1),
    "min": (minimum, 2),
    "max": (maximum, 2),
    "where": (where, 3),
}
# A text may define these names for itself.
SPARE: dict[str, tuple[Any, int]] = {
    "tanh": (sp.tanh, 1),
    "Gamma": (Gamma, 1),
    "Γ": (Gamma, 1),
    "ln": (sp.log, 1),
    "tan": (lambda x: sp.sin(x) / sp.cos(x), 1),
    "ceil": (lambda x: -sp.floor(-x), 1),
    "mod": (lambda a, b: a - b * sp.floor(a / b), 2),
}
FUNCTIONS |= SPARE
NAMES = {function: name for name, (function, _) in reversed(FUNCTIONS.items())}

COMPARE = {
    "<": less,
    "<=": less_equal,
    ">": lambda left, right: less(right, left),
    ">=": lambda left, right: less_equal(right, left),
    "==": equal,
    "!=": lambda left, right: 1 - equal(left, right),
}
