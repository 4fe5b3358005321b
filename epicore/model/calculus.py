"""Derivatives and values of expressions, at a cost that grows with their size and no faster."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import sympy as sp

from epicore.model.functions import NAMES, Choice, Comparison, where

Gradient = dict[sp.Expr, sp.Expr]


def gradient(expression: sp.Expr, variables: Collection[sp.Expr]) -> Gradient:
    """The non-zero partial derivatives, all in one pass. `sympy.diff` would make a pass for each lag of a delay."""
    known: dict[sp.Expr, Gradient] = {variable: {variable: sp.S.One} for variable in variables}

    def of(node: sp.Expr) -> Gradient:
        if node not in known:
            known[node] = {variable: slope for variable, slope in chain_rule(node).items() if slope != 0}
        return known[node]

    def chain_rule(node: sp.Expr) -> Gradient:
        if node.is_Atom or isinstance(node, sp.Indexed | sp.Sum | sp.floor | Comparison):
            return {}
        if isinstance(node, Choice):
            return of(node.pieces(*node.args))
        if isinstance(node, where):
            test, then, otherwise = node.args[0], of(node.args[1]), of(node.args[2])
            return {x: where(test, then.get(x, 0), otherwise.get(x, 0)) for x in {**then, **otherwise}}
        terms: dict[sp.Expr, list[sp.Expr]] = {}
        for position, arg in enumerate(node.args):
            if inner := of(arg):
                outer = _partial(node, position)
                for variable, slope in inner.items():
                    terms.setdefault(variable, []).append(outer * slope)
        return {variable: sp.Add(*parts) for variable, parts in terms.items()}

    return of(expression)


def _partial(node: sp.Expr, position: int) -> sp.Expr:
    if node.is_Add:
        return sp.S.One
    if node.is_Mul:
        return sp.Mul(*node.args[:position], *node.args[position + 1 :])
    if node.is_Pow:
        return node * sp.log(node.base) if position else node.exp * node.base ** (node.exp - 1)
    return node.fdiff(position + 1)


def evaluate(expressions: Collection[sp.Expr], values: Mapping[sp.Expr, Any]) -> list[Any]:
    """The expressions at numbers or arrays. What is undefined comes out as NaN or infinity, for the caller to judge."""
    known = dict(values)

    def of(node: sp.Expr) -> Any:
        if node not in known:
            known[node] = _constant(node) if node.is_Atom else _apply(node, of)
        return known[node]

    with np.errstate(all="ignore"):
        return [of(expression) for expression in expressions]


def _constant(node: sp.Expr) -> float:
    return float(node) if node.is_extended_real else math.nan


def _apply(node: sp.Expr, of: Callable[[sp.Expr], Any]) -> Any:
    if node.is_Mul:
        # A true division, so that floor(n/49) is 1 at n = 49.
        above, below = [1.0], [1.0]
        for factor in node.args:
            if factor.is_Rational and max(abs(factor.p), factor.q) < 2**53:
                above[0], below[0] = float(factor.p), float(factor.q)
            elif factor.is_Pow and factor.exp is sp.S.NegativeOne:
                below.append(of(factor.base))
            else:
                above.append(of(factor))
        return np.divide(math.prod(above), math.prod(below))
    args = [of(arg) for arg in node.args]
    if node.is_Add:
        return sum(args)
    if node.is_Pow:
        return np.float_power(*args)
    return (getattr(node, "_imp_", None) or getattr(np, NAMES[node.func]))(*args)
