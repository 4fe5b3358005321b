"""Formulas rearranged for floating point, so that 1 - exp(-x) and its relatives keep their digits at a tiny x."""

import math
from collections import defaultdict
from functools import lru_cache, reduce
from itertools import product

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from epicore.model.functions import Comparison, less, minimum, where

_MOST_TERMS = 64  # of a product that is multiplied out


@lru_cache(maxsize=2**14)
def keep_digits(node: sp.Expr) -> sp.Expr:
    """The same function, with expm1 and log1p wherever a 1 would cancel. All numerical evaluation goes through this."""
    # Under a floor or a comparison, 1 - 0.5^2 must stay exactly 0.75.
    if node.is_Atom or isinstance(node, sp.Indexed | sp.floor | Comparison):
        return node
    args = tuple(map(keep_digits, node.args))
    node = node if args == node.args else node.func(*args)
    return _log(node.args[0]) if isinstance(node, sp.log) else _sum(node) if node.is_Add else node


def _sum(total: sp.Add) -> sp.Expr:
    """Terms m*c*E, whose numbers c add up to 0 and whose factors E can all be near 1, become m*c*(E - 1)."""
    pieces = {term: _multiplied_out(term) for term in total.args}
    like: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = defaultdict(lambda: defaultdict(int))
    monomials = {}
    for piece in (piece for group in pieces.values() for piece in group):
        number, factors = piece.as_coeff_mul()
        monomials[piece] = sp.Mul(*(factor for factor in factors if not _near_one(factor)))
        like[monomials[piece]][sp.Mul(*filter(_near_one, factors))] += number
    mended = {}
    for monomial, numbers in like.items():
        origin = sp.S.One if numbers.get(sp.S.One) else next(iter(numbers))
        fits = origin == 1 or (len(numbers) == 2 and not all(E.is_rational_function() for E in numbers))
        if fits and len(numbers) > 1 and sum(numbers.values()) == 0:
            mended[monomial] = sp.Add(*(c * _difference(E, origin) for E, c in numbers.items() if origin != E))
    terms = [monomial * value for monomial, value in mended.items()]
    for term, group in pieces.items():
        rest = [piece for piece in group if monomials[piece] not in mended]
        terms += [term] if rest == group else rest
    return sp.Add(*terms) if mended else total


def _multiplied_out(term: sp.Expr) -> list[sp.Expr]:
    if term.is_Add:
        return [piece for arg in term.args for piece in _multiplied_out(arg)]
    if not term.is_Mul or any(factor.is_Pow and factor.exp == -1 and _near_one(factor) for factor in term.args):
        return [term]  # Multiplying out (1 + a)/(1 + b) would only move the cancellation.
    factors = [_multiplied_out(factor) for factor in term.args]
    return (
        [sp.Mul(*choice) for choice in product(*factors)] if 1 < math.prod(map(len, factors)) <= _MOST_TERMS else [term]
    )


def _near_one(factor: sp.Expr) -> bool:
    """exp(x), q^x, or any power of 1 + x."""
    base, exponent = factor.as_base_exp()
    return base == sp.E or not exponent.is_number or (exponent != 1 and sp.S.One in sp.Add.make_args(base))


def _difference(value: sp.Expr, origin: sp.Expr) -> sp.Expr:
    """value - origin, for products of factors that are near 1."""
    if origin == 1 and value.is_Pow and value.exp == -1:
        return (1 - value.base) * value
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(value / origin)]
    gap = sp.Add(*(exponent * _log(base) for base, exponent in powers))
    if origin == 1:
        precise = expm1(gap, evaluate=False)
    else:  # The larger of the two is taken out, so that nothing overflows.
        gap = sp.expand_mul(gap)
        precise = where(less(gap, 0), origin * expm1(gap, evaluate=False), -value * expm1(-gap, evaluate=False))
    # 0^0 and (-2)^3 have values but no logarithms.
    return where(less(0, reduce(minimum, [base for base, _ in powers])), precise, value - origin)


def _log(value: sp.Expr) -> sp.Expr:
    """By log1p, for 1 + x, (k + x)/k, k/(k + x) and a number near 1."""
    if value.is_Rational and abs(value - 1) < 0.5:
        return log1p(value - 1, evaluate=False)
    top, bottom = sp.fraction(value)
    for sign, whole, part in ((1, top, bottom), (-1, bottom, top)):
        if set(sp.Add.make_args(part)) < set(sp.Add.make_args(whole)):
            return sign * log1p((whole - part) / part)
    return sp.log(value)
