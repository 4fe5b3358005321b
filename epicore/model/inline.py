"""Writing definitions and functions out in full, within the limits on size and depth."""

from collections.abc import Collection, Iterable, Mapping

import sympy as sp

from epicore.errors import unknown_name
from epicore.model import limits
from epicore.model.functions import FUNCTIONS, SPARE
from epicore.model.syntax import Equation, Node, is_letter

RESERVED = {"n": "the step", "pi": "π"}
# What a local name stands for: a tree, and the local names in force where that tree was written.
Scope = Mapping[str, tuple[Node, "Scope | None"]]
_MOMENT = "[n]"  # in a scope: the step at which a definition is read, as in F[n-1]


def is_definition(equation: Equation) -> bool:
    left = equation.left
    return left.kind == "name" or (left.kind == "call" and all(arg.kind == "name" for arg in left.args))


class Inliner:
    """Replaces each defined name by its definition, except those in `keep`. Definitions may come in any order."""

    def __init__(self, definitions: Iterable[Equation], states: Collection[str], keep: Collection[str] = ()) -> None:
        self.definitions: dict[str, Equation] = {}
        self.keep, self.states = keep, states
        self.size = 0
        for definition in definitions:
            left = definition.left
            if left.text in RESERVED:
                raise left.token.error(f"`{left.text}` is {RESERVED[left.text]}. Choose another name.")
            if left.kind == "call" and left.text in {*FUNCTIONS, "sum"} - SPARE.keys():
                raise left.token.error(f"`{left.text}` is a built-in function. Choose another name.")
            if left.text in self.definitions or left.text in states:
                raise left.token.error(f"`{left.text}` is defined twice. Rename or remove one of them.")
            if len({arg.text for arg in left.args}) < len(left.args):
                raise left.token.error("two arguments share a name. Rename one.")
            self.definitions[left.text] = definition

    def __call__(self, node: Node) -> Node:
        return self._inline(node, {}, (), 0)

    def _inline(self, node: Node, scope: Scope, within: tuple[str, ...], depth: int) -> Node:
        self.size += 1
        if self.size > limits.TERMS or depth > limits.DEPTH:
            excess = f"{limits.DEPTH} levels" if depth > limits.DEPTH else f"{limits.TERMS:,} terms"
            raise node.token.error(f"written out in full, the model passes the limit of {excess}. Simplify it.")
        name = node.text
        if node.kind == "name" and name in scope:
            value, its_scope = scope[name]
            return value if its_scope is None else self._inline(value, its_scope, (), depth + 1)
        moment = {_MOMENT: scope[_MOMENT]} if _MOMENT in scope else {}
        if node.kind == "index" and (name in scope or name in self.definitions):
            position = self._inline(node.args[0], scope, within, depth + 1)
            if name in scope or not any(part.text == "n" for part in position.walk()):
                raise node.token.error(f"`{name}` is neither a state nor a vector, so it cannot take this index.")
            node, moment = Node("name", node.token), {} if position.kind == "name" else {_MOMENT: (position, None)}
        elif moment and node.kind == "name" and name not in (*self.definitions, *self.states, "pi"):
            position = moment[_MOMENT][0]
            self.size += len(list(position.walk()))
            return position if name == "n" else Node("coefficient", node.token, (position,))
        if node.kind in ("name", "call") and name in self.definitions and (moment or name not in self.keep):
            left, body = self.definitions[name]
            if name in within:
                raise node.token.error(
                    f"`{name}` is defined in terms of itself. Rename one;"
                    f" or, for a state, give `{name}[n+1]` in terms of step n."
                )
            if len(left.args) != len(node.args):
                usage = f"{name}({', '.join(arg.text for arg in left.args)})" if left.args else name
                raise node.token.error(f"`{name}` is defined as `{usage}`, and must be used in that form.")
            arguments = {formal.text: (actual, scope) for formal, actual in zip(left.args, node.args, strict=True)}
            return self._inline(body, {**arguments, **moment}, (*within, name), depth + 1)
        if node.kind == "call" and name == "prod":
            logarithm = Node("call", node.token._replace(text="log"), node.args[:1])
            total = Node("call", node.token._replace(text="sum"), (logarithm, *node.args[1:]))
            return self._inline(Node("call", node.token._replace(text="exp"), (total,)), scope, within, depth)
        if node.kind == "call" and name == "sum":
            scope = self._with_index(node, scope, depth)
        elif node.kind == "call" and name not in FUNCTIONS:
            known = [*FUNCTIONS, "sum", "prod", *(key for key, (left, _) in self.definitions.items() if left.args)]
            advice = f"Define it on a line `{name}(x) = ...`."
            advice += f" Only if it is a factor, write `{name}*(...)`." * (is_letter(name) and len(node.args) == 1)
            # sinh is no slip for sin.
            if (hasattr(sp, name) and not is_letter(name)) or name.startswith(("log", "exp", "arc")):
                raise node.token.error(f"the language has no function {name!r}. {advice}")
            raise node.token.error(f"{unknown_name('function', name, known, 'The functions are')} {advice}")
        return Node(node.kind, node.token, tuple(self._inline(arg, scope, within, depth + 1) for arg in node.args))

    @staticmethod
    def _with_index(node: Node, scope: Scope, depth: int) -> Scope:
        if len(node.args) not in (2, 4) or node.args[1].kind != "name" or node.args[1].text in RESERVED:
            raise node.token.error("write `sum(p[j]*I[n-j], j)` over a vector p, or `sum(I[n-j], j, 0, 6)`.")
        index = node.args[1]
        # The depth in `column` tells this sum's index from that of a sum around it.
        return {**scope, index.text: (Node("counter_symbol", index.token._replace(column=depth)), None)}
