"""What passes between a model's compartments, in the words of its own text: definitions are not written out."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp

from epicore.errors import InputError
from epicore.model.expressions import Builder, at, n, name_of, to_text
from epicore.model.flows import Flows
from epicore.model.inline import Inliner, is_definition
from epicore.model.model import Model, reading
from epicore.model.pairing import paired
from epicore.model.syntax import Equation, Flow, Node, joined, parse
from epicore.model.typeset import plain

Ends = tuple[str, str]  # source and target; "" is the outside
_STEP_SIZES = sp.symbols("h dt Delta_t phi")


def arrows(model: Flows | Model) -> dict[Ends, Node]:
    """The rate of each flow. Those of a `Model` add up to its increments, less a common factor such as h."""
    rates: dict[Ends, list[Node]] = {}
    for (source, target), rate in _written(model) if isinstance(model, Flows) else _paired(model):
        if source != target and plain(rate) != "0":
            rates.setdefault((source, target), []).append(_ordered(rate, source, model.states))
    return {ends: joined("add", terms) for ends, terms in rates.items()}


def _written(flows: Flows) -> Iterator[tuple[Ends, Node]]:
    for flow in parse(flows.as_read):
        if isinstance(flow, Flow):
            yield (flow.source.text if flow.source else "", flow.target.text if flow.target else ""), flow.rate


def _mapped(node: Node, change: Callable[[Node], Node]) -> Node:
    return replace(node, args=tuple(map(change, node.args)))


def _ordered(node: Node, source: str, states: tuple[str, ...]) -> Node:
    """Factors as a textbook has them: rates, then capitals, then the source, then other states, then divisors."""
    node = _mapped(node, lambda arg: _ordered(arg, source, states))

    def rank(factor: Node) -> int:
        name = factor.text if factor.kind in ("name", "call") else ""
        if factor.kind == "invert":
            return 4
        return 3 - (name == source) if name in states else name.rstrip("0123456789").isupper()

    return replace(node, args=tuple(sorted(node.args, key=rank))) if node.kind == "multiply" else node


def _paired(model: Model) -> Iterator[tuple[Ends, Node]]:
    lines = [line for line in reading(model).statements if isinstance(line, Equation)]
    definitions, states = [line for line in lines if is_definition(line)], model.states
    inline, defined = Inliner(definitions, states), {left.text for left, _ in definitions}
    kept: dict[str, Node] = {}
    marks: dict[sp.Expr, sp.Expr] = {}

    def unindexed(node: Node) -> Node:
        if node.kind == "index" and plain(node.args[0]) in ("n", "n + 1", "1 + n"):
            return Node("name", node.token)
        return node if (node.kind, node.text) == ("call", "sum") else _mapped(node, unindexed)

    def masked(node: Node) -> Node:
        """A call, a delay or a defined name becomes one symbol, which is marked with the states that it needs."""
        bare = unindexed(node)
        whole = bare.kind in ("call", "index", "compare") or (bare.kind == "power" and bare.args[1].kind != "number")
        if not whole and not (bare.kind == "name" and bare.text in {"n", *defined}):
            return bare if bare.kind == "name" else _mapped(node, masked)
        name = f"zz_{plain(bare).encode().hex()}"
        kept[name] = bare
        value = Builder(states, indexed=True)(inline(node))
        if bare.kind == "call" and value.has(*_STEP_SIZES) and not value.has(sp.Indexed, n):
            return inline(node)  # perhaps a denominator function
        if needed := [sp.Symbol(state) for state in states if _vanishes(value, state)]:
            marks[sp.Symbol(name)] = sp.Indexed(name, *needed)
        return Node("name", node.token._replace(text=name))

    def unmasked(node: Node) -> Node:
        return kept[node.text] if node.kind == "name" and node.text in kept else _mapped(node, unmasked)

    increments, build = {}, Builder(states, indexed=False)
    for line, equation in zip([x for x in lines if not is_definition(x)], model.equations, strict=True):
        own = [x for x in states if equation.lhs.has(at(x, 1))]
        if len(own) > 1 or own[0] in increments or equation.lhs.diff(at(own[0], 1)).could_extract_minus_sign():
            raise InputError("a compartment diagram needs one state's next value on each left side.")
        left, right = (build(masked(side)) for side in line)
        # X[n+1] = A/(1 + B) is X[n+1] - X[n] = A - X[n] - B*X[n+1].
        top, bottom = sp.fraction(right)
        solved = left.is_Symbol and sp.S.One in sp.Add.make_args(bottom)
        increments[own[0]] = (top - bottom * left if solved else right - left).xreplace(marks)
    transfers, doubts = paired(_per_unit_time(increments))
    unfounded = any(source and not rate.has(sp.Symbol(source)) for source, _, rate in transfers)
    if doubts or unfounded or (len(states) > 1 and not any(source and target for source, target, _ in transfers)):
        raise InputError("the equations do not pair into flows between compartments in one clear way. Give `Flows`.")
    for source, target, rate in sorted(transfers, key=lambda flow: [(None, *states).index(x) for x in flow[:2]]):
        text = to_text(sp.factor_terms(rate).xreplace({mark: name for name, mark in marks.items()}))
        yield (source or "", target or ""), unmasked(parse(f"rate = {text}")[0][-1])


def _vanishes(value: sp.Expr, state: str) -> bool:
    empty = {entry: sp.S.Zero for entry in value.atoms(sp.Indexed) if name_of(entry) == state}
    return bool(empty) and value.xreplace(empty).replace(sp.Sum, lambda term, *_: term) == 0


def _per_unit_time(increments: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
    factored = {state: sp.factor_terms(value) for state, value in increments.items()}
    shared = set.intersection(*(set(sp.Mul.make_args(value)) for value in factored.values()))
    step = sp.Mul(*(x for x in shared if x.has(*_STEP_SIZES) and not x.has(*map(sp.Symbol, increments))))
    # A denominator function is h + O(h^2), which settles how much of the constant belongs to it.
    slope = sp.Add(*(step.diff(h).subs(h, 0) for h in _STEP_SIZES))
    if slope == 0 or slope.has(sp.nan, sp.zoo):
        return increments
    return {state: value * slope / step for state, value in factored.items()}
