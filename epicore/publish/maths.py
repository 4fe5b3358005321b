"""Numbers and formulas as LaTeX, in the order that a textbook would print them."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from numbers import Real
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE

from epicore.model.flows import Flows
from epicore.model.model import Model
from epicore.model.parameters import Periodic
from epicore.model.typeset import latex_name

_LONGEST_LINE = 24  # operations in a polynomial that is still printed whole


class _Textbook(LatexPrinter):
    """Terms: positive before negative, short before long. Factors: parameters, then states, then brackets."""

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        def place(term: sp.Expr) -> tuple[Any, ...]:
            factors = sp.Mul.make_args(term.as_coeff_Mul()[1])
            return term.could_extract_minus_sign(), not term.is_number, len(factors), sorted(map(_rank, factors))

        return sorted(expr.as_ordered_terms(), key=place)

    def _print_Mul(self, expr: sp.Expr) -> str:
        factors = list(sp.Mul.make_args(expr))
        # −(b − a) reads better as a − b, above the line or below it.
        if expr.could_extract_minus_sign() and len(factors) > 1:
            for k, factor in enumerate(factors):
                base, power = factor.as_base_exp()
                if base.is_Add and power in (1, -1) and any(term.could_extract_minus_sign() for term in base.args):
                    factors[k] = (-base) ** power
                    return self._print(sp.Mul(-1, *factors))
        return super()._print_Mul(sp.Mul._from_args(sorted(factors, key=_rank)))

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return latex_name(expr.name) if expr.name.isidentifier() else super()._print_Symbol(expr, style)

    def _print_Indexed(self, expr: sp.Indexed) -> str:
        indices = sorted(sp.Add.make_args(expr.indices[0]), key=lambda x: (x.could_extract_minus_sign(), x.is_number))
        index = " + ".join(map(self._print, indices)).replace("+ -", "-")
        return f"{{{self._print(expr.base)}}}_{{{index}}}" if expr.rank == 1 else super()._print_Indexed(expr)

    def _print_Poly(self, poly: sp.Poly) -> str:
        def term(powers: tuple[int, ...], coefficient: sp.Expr) -> str:
            if not any(powers):
                return self._print(coefficient)
            number = self.parenthesize(coefficient, PRECEDENCE["Add"]) if coefficient.is_Add else tex(coefficient)
            monomial = self._print(sp.prod(x**k for x, k in zip(poly.gens, powers, strict=True)))
            return {"1": "", "-1": "-"}.get(number, f"{number} ") + monomial

        return " + ".join(term(*pair) for pair in _factored(poly)).replace("+ -", "-")


def _rank(factor: sp.Expr) -> tuple[Any, ...]:
    base = factor.base if factor.is_Pow else factor
    if base.is_number or not (base.is_Symbol or base.is_Indexed):
        return 0 if base.is_number else 3, 0, str(base)
    name = latex_name(re.split(r"[\[^]", str(base))[0])
    if name[0].isupper():
        return 2, "SEIRV".find(name[0]) % 6, str(base)
    return 1, name[0] != "\\", str(base)


def _factored(poly: sp.Poly) -> list[tuple[tuple[int, ...], sp.Expr]]:
    return [(powers, sp.factor(coefficient)) for powers, coefficient in poly.terms()]


def tex(value: Any, digits: int = 5) -> str:
    """A number (to `digits` significant digits), a sympy expression or a model as LaTeX, to go between dollar signs."""
    if isinstance(value, str):
        return value
    if isinstance(value, Model | Flows):
        return value._repr_latex_().strip("$\n")
    if isinstance(value, Real) and not isinstance(value, sp.Rational | int):
        text = f"{float(value):.{digits}g}".replace("inf", r"\infty")
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return _Textbook({"order": "none"}).doprint(value)


def aligned(rows: Mapping[Any, Any]) -> str:
    lines = r" \\[1ex] ".join(f"{tex(left)} &= {tex(right)}" for left, right in rows.items())
    return rf"\begin{{aligned}} {lines} \end{{aligned}}"


def equation(sides: tuple[Any, ...], where: Mapping[str, Any]) -> str:
    """a = b = ..., or the rows of one mapping, with each expression in `where` replaced by its name."""
    names = {sp.Symbol(name): _formula(value) for name, value in where.items()}
    first = sides[0]
    if isinstance(first, Mapping):
        return aligned({left: _shortened(right, names) for left, right in first.items()} | names)
    shown = [_shortened(side, names) for side in sides]
    if isinstance(poly := shown[0], sp.Poly) and poly.is_univariate and sp.count_ops(poly.coeffs()) > _LONGEST_LINE:
        coefficients = {sp.Symbol(f"c_{power}"): value for (power,), value in _factored(poly)}
        shown[0] = sp.Poly.from_dict(dict(zip(poly.monoms(), coefficients, strict=True)), poly.gen)
        names = coefficients | names
    line = " = ".join(map(tex, shown))
    return rf"\begin{{gathered}} {line} \\[1ex] {aligned(names)} \end{{gathered}}" if names else line


def _formula(value: Any) -> sp.Expr:
    """Text is read with every name as a plain symbol, so that I, S and gamma mean nothing special."""
    if not isinstance(value, str):
        return value
    text = re.sub(r"\b[^\W\d]\w*\b(?!\()", lambda name: f"Symbol({name[0]!r})", value)
    return sp.parse_expr(text.replace("^", "**"))


def _shortened(value: Any, names: Mapping[sp.Symbol, sp.Expr]) -> Any:
    if isinstance(value, sp.MatrixBase):
        return value.applyfunc(lambda entry: _shortened(entry, names))
    if isinstance(value, sp.Poly):
        return sp.Poly.from_dict({k: _shortened(c, names) for k, c in _factored(value)}, *value.gens)
    for name, meaning in names.items() if isinstance(value, sp.Expr) else ():
        value = min(_forms(value, name, meaning), key=sp.count_ops)
    return value


def _forms(value: sp.Expr, name: sp.Symbol, meaning: sp.Expr) -> Iterator[sp.Expr]:
    """Equal ways to write `value` with the help of `name`: as found, or by solving for one of its symbols."""
    yield value.subs(meaning, name)
    for symbol in sp.ordered(meaning.free_symbols & value.free_symbols):
        if symbol.is_Symbol and not (slope := meaning.diff(symbol)).has(symbol) and slope != 0:
            yield sp.factor(value.subs(symbol, (name - meaning.subs(symbol, 0)) / slope))


def assignments(values: Mapping[str, Any]) -> str:
    """Parameters or initial values as Markdown, one small formula each, so that a line can break between them."""

    def written(value: Any) -> str:
        if isinstance(value, Periodic):
            return rf"{written(value.values)} \text{{ in turn}}"
        if isinstance(value, list | tuple):
            entries = [tex(entry) for entry in value]
            shown = entries if len(entries) <= 8 else [*entries[:3], r"\dots", entries[-1]]
            return f"({', '.join(shown)})"
        if not isinstance(value, Real):
            return r"\text{a function}" if callable(value) else tex(value)
        ratio = Fraction(float(value)).limit_denominator(1000)
        return str(ratio) if float(ratio) == value != float(f"{value:.8g}") else tex(value, 8)

    return ", ".join(f"${latex_name(name)} = {written(value)}$" for name, value in values.items())
