"""A step as a list of elementary operations, ready to be printed in any language.

Three things make it fast. Each subexpression is computed once. Factors and terms are grouped by how often they
change, so that what depends only on parameters or time leaves the inner loop. And a function of one past step, such
as g(I[n-2]), is kept from the step at which it was new.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Iterator, MutableMapping
from contextlib import contextmanager
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp

from epicore.model.calculus import gradient
from epicore.model.digits import keep_digits
from epicore.model.expressions import n, name_of
from epicore.model.functions import NAMES, Comparison
from epicore.model.linear import cramer, has_short_formula
from epicore.model.system import Block, System

# What an expression changes with. A function of the states at a single step has that step's index as its kind.
CONSTANT, TIME, MIXED = "constant", "time", "mixed"
SLOW = (CONSTANT, TIME)
_j = sp.Symbol("j", integer=True)


class Assign(NamedTuple):
    """`target = op(*args)`. The arguments are earlier targets, except for these sources of values:

    number(value), parameter(name), step(), counter(), unknown(i), total(i), and
    entry(vector, a, b) and past(series, a, b), which read index or lag a + b*counter.
    """

    target: str
    op: str
    args: tuple[Any, ...]
    timed: bool = False  # depends on time and parameters alone


class Loop(NamedTuple):
    """`value` for each counter from low to high."""

    low: int
    high: int
    body: list[Assign]
    value: str


class Solve(NamedTuple):
    """Newton's method for `targets`, from `guesses`. `body` computes the residuals and their Jacobian."""

    targets: list[str]
    guesses: list[str]
    body: list[Assign]
    residuals: list[str]
    jacobian: dict[tuple[int, int], str]
    non_negative: bool


class Program:
    """Run `constants` once, and fill each memo's history from `memo_histories`. Then, at each step, add up the
    `totals`, run `body`, and push `updates` on to the front of each series, which is read `depths` deep.
    """

    def __init__(self, system: System, varying: Collection[str]) -> None:
        self.constants: list[Assign] = []
        self.totals: list[Loop] = []
        self.body: list[Any] = []
        self.depths = dict.fromkeys(system.states, 1)
        self.memos: dict[sp.Expr, str] = {}
        self._states = set(system.states)
        self._kinds: dict[sp.Expr, Any] = dict.fromkeys([n, *map(sp.Symbol, varying)], TIME)
        self._kinds |= dict.fromkeys(system.unknowns, MIXED)
        self._constant_targets: dict[Any, str] = {}
        self._targets: MutableMapping[Any, str] = {}
        self._lines, self._count, self._memoising = self.body, 0, True
        self._span = (0, 0)
        for position, block in enumerate(system.mapped(keep_digits).blocks):
            self._solve(block, position)
        self.updates = {name_of(unknown): self._targets[unknown] for unknown in system.unknowns}
        self._memoising = False
        self.updates |= {memo: self._lower(signal) for signal, memo in self.memos.items()}
        depths = dict(self.depths)
        self.memo_histories = {
            memo: self._loop(signal.xreplace({n: n - _j - 1}), 0, depths[memo] - 1)
            for signal, memo in self.memos.items()
        }
        self.depths = depths

    def _solve(self, block: Block, position: int) -> None:
        if block.matrix is not None and has_short_formula(block.matrix):
            values = cramer(block.matrix, block.vector, self._name, lambda value: self._kind(value) in SLOW)
            self._targets.update(zip(block.unknowns, [self._lower(value) for value in values], strict=True))
            return
        guesses = [self._lower(unknown.xreplace({n: n - 1})) for unknown in block.unknowns]
        with self._scope(ChainMap({}, self._targets)) as body:
            for i, unknown in enumerate(block.unknowns):
                self._targets[unknown] = self._emit(MIXED, "unknown", i)
            residuals = [self._lower(residual) for residual in block.residuals]
            jacobian = {
                (i, block.unknowns.index(unknown)): self._lower(slope)
                for i, residual in enumerate(block.residuals)
                for unknown, slope in gradient(residual, block.unknowns).items()
            }
        targets = [f"root{position}_{i}_" for i in range(len(guesses))]
        self.body.append(Solve(targets, guesses, body, residuals, jacobian, block.matrix is None))
        self._targets.update(zip(block.unknowns, targets, strict=True))

    def _name(self, value: sp.Expr) -> sp.Expr:
        if value == 0:
            return value
        symbol = sp.Symbol(f"named {len(self._kinds):06}")
        self._kinds[symbol] = kind if (kind := self._kind(value)) in SLOW else MIXED
        (self._constant_targets if kind == CONSTANT else self._targets)[symbol] = self._lower(value)
        return symbol

    @contextmanager
    def _scope(self, targets: MutableMapping[Any, str]) -> Iterator[list[Assign]]:
        outer = self._lines, self._targets
        self._lines, self._targets = [], targets
        yield self._lines
        self._lines, self._targets = outer

    def _loop(self, term: sp.Expr, low: int, high: int) -> Loop:
        outer, self._span = self._span, (low, high)
        with self._scope({}) as body:
            value = self._lower(term)
        self._span = outer
        return Loop(low, high, body, value)

    def _kind(self, node: sp.Expr) -> Any:
        if node not in self._kinds:
            if isinstance(node, sp.Indexed) and name_of(node) in self._states:
                kind = node.indices[0]
            elif isinstance(node, sp.Sum) or (node.is_Symbol and node.is_integer):
                kind = MIXED
            else:
                kind = _combined(map(self._kind, node.indices if isinstance(node, sp.Indexed) else node.args))
            self._kinds[node] = kind
        return self._kinds[node]

    def _emit(self, kind: Any, op: str, *args: Any) -> str:
        targets, lines = (self._constant_targets, self.constants) if kind == CONSTANT else (self._targets, self._lines)
        if (op, args) not in targets:
            self._count += 1
            # numba appends an offset to a name, and would take v1 at 2810 for v128 at 10.
            targets[op, args] = f"v{self._count}_"
            lines.append(Assign(targets[op, args], op, args, kind == TIME))
        return targets[op, args]

    def _lower(self, node: sp.Expr, exact: bool = False) -> str:
        """The target that holds `node`. Under a floor or a comparison, a/b must not become a*(1/b): that is `exact`."""
        kind = self._kind(node)
        targets = self._constant_targets if kind == CONSTANT else self._targets
        key = (node, exact) if exact and (node.is_Mul or node.is_Add) else node
        if key not in targets:
            targets[key] = self._compute(node, kind, exact)
        return targets[key]

    def _compute(self, node: sp.Expr, kind: Any, exact: bool) -> str:
        if node.is_Atom and node.is_number:
            return self._emit(kind, "number", float(node) if node.is_extended_real else float("nan"))
        if node == n or (node.is_Symbol and node.is_integer):
            return self._emit(kind, "step" if node == n else "counter")
        if node.is_Symbol:
            return self._emit(kind, "parameter", node.name)
        if isinstance(node, sp.Indexed):
            if name_of(node) in self._states:
                return self._past(name_of(node), n - node.indices[0])
            return self._emit(kind, "entry", name_of(node), *_affine(node.indices[0]))
        if isinstance(node, sp.Sum):
            return self._total(node)
        if node.is_Mul and not exact and len(groups := self._groups(node)) > 1:
            return self._product(groups)
        if self._memoising and isinstance(kind, sp.Expr) and kind != n:
            signal = node.xreplace({entry: entry.base[n] for entry in node.atoms(sp.Indexed) if entry.has(n)})
            return self._past(self.memos.setdefault(signal, f"memo {len(self.memos)}"), n - kind - 1)
        if node.is_Add:
            return self._chain("+", [term for group in self._groups(node) for term in group], exact)
        if node.is_Mul or (node.is_Pow and node.exp.is_negative):
            return self._quotient(sp.Mul.make_args(node), kind, exact)
        if node.is_Pow and node.exp.is_Rational and node.exp.q <= 2 and node.exp.p <= 16:
            base = self._lower(node.base, exact)
            whole, half = divmod(int(2 * node.exp), 2)
            factors = [base] * whole + ([self._emit(kind, "sqrt", base)] if half else [])
            return reduce(lambda left, right: self._emit(kind, "*", left, right), factors)
        op = "pow" if node.is_Pow else node.sign if isinstance(node, Comparison) else NAMES[node.func]
        exact = exact or isinstance(node, Comparison | sp.floor)
        return self._emit(kind, op, *(self._lower(arg, exact) for arg in node.args))

    def _past(self, series: str, lag: sp.Expr) -> str:
        a, b = _affine(lag)
        deepest = max(a + b * end for end in self._span)
        self.depths[series] = max(self.depths.get(series, 1), deepest + 1)
        return self._emit(MIXED, "past", series, a, b)

    def _total(self, node: sp.Sum) -> str:
        *inner, (j, low, high) = node.limits
        term = sp.Sum(node.function, *inner) if inner else node.function
        # The ends stand apart, since one of them may be at step n, where nothing is memoised yet.
        ends = self._lower(term.xreplace({j: low}) + term.xreplace({j: high}))
        self.totals.append(self._loop(term, int(low) + 1, int(high) - 1))
        return self._emit(MIXED, "+", ends, self._emit(MIXED, "total", len(self.totals) - 1))

    def _groups(self, node: sp.Expr) -> list[list[sp.Expr]]:
        """The operands by kind, slowest to change first."""
        groups: dict[Any, list[sp.Expr]] = {CONSTANT: [], TIME: []}
        for arg in node.args:
            groups.setdefault(self._kind(arg), []).append(arg)
        return [group for group in groups.values() if group]

    def _chain(self, op: str, operands: Collection[sp.Expr], exact: bool) -> str:
        first, *rest = operands
        value, kind = self._lower(first, exact), self._kind(first)
        for operand in rest:
            kind = _combined([kind, self._kind(operand)])
            value = self._emit(kind, op, value, self._lower(operand, exact))
        return value

    def _product(self, groups: list[list[sp.Expr]]) -> str:
        factors: list[sp.Expr] = []
        for group in groups:
            divides = self._kind(group[0]) not in SLOW and all(map(_is_divisor, group))
            factors += group if divides else [sp.Mul(*group)]
        return self._quotient(factors, _combined(map(self._kind, factors)), False)

    def _quotient(self, factors: Collection[sp.Expr], kind: Any, exact: bool) -> str:
        above, below = [], []
        for factor in factors:
            if exact and factor.is_Rational and max(abs(factor.p), factor.q) < 2**53:
                above.append(sp.Integer(factor.p))
                below.append(sp.Integer(factor.q))
            elif _is_divisor(factor) and (exact or self._kind(factor) == kind or self._kind(factor) not in SLOW):
                below.append(1 / factor)
            else:
                above.append(factor)
        value = self._chain("*", above or [sp.S.One], exact)
        return self._emit(kind, "/", value, self._chain("*", below, exact)) if below else value


def _combined(kinds: Any) -> Any:
    changing = set(kinds) - {CONSTANT}
    return MIXED if len(changing) > 1 else changing.pop() if changing else CONSTANT


def _is_divisor(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


def _affine(index: sp.Expr) -> tuple[int, int]:
    constant, rest = index.as_coeff_Add()
    return int(constant), int(rest.as_coeff_Mul()[0])
