"""Statements as LaTeX and as plain text, with their terms in the order in which they were written."""

import re
from collections.abc import Iterable

import sympy as sp

from epicore.model.syntax import Equation, Flow, Node

_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_BINDING = {"compare": 1, "add": 2, "negate": 3, "multiply": 4, "power": 5}


def typeset(statements: Iterable[Equation | Flow]) -> str:
    rows = []
    for statement in statements:
        if isinstance(statement, Equation):
            rows.append(f"{latex(statement.left)} &= {latex(statement.right)}")
        else:
            source, target = (latex_name(end.text) if end else r"\varnothing" for end in statement[:2])
            rows.append(rf"{source} \to {target} &: \quad {latex(statement.rate)}")
    return "$$\n\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}\n$$"


def plain_text(statements: Iterable[Equation | Flow], notes: Iterable[str]) -> str:
    rows = [f"# {note}" for note in notes]
    for statement in statements:
        if isinstance(statement, Equation):
            rows.append(f"{plain(statement.left)} = {plain(statement.right)}")
        else:
            source, target = (end.text if end else "" for end in statement[:2])
            rows.append(f"{source} -> {target} : {plain(statement.rate)}".strip())
    return "\n".join(rows)


def plain(node: Node, around: int = 0) -> str:
    """In brackets, unless it binds more tightly than what is `around` it."""
    args, binding = node.args, _BINDING.get(node.kind, 6)
    match node.kind:
        case "call":
            text = f"{node.text}({', '.join(map(plain, args))})"
        case "index":
            text = f"{node.text}[{plain(args[0]).replace(' ', '')}]"
        case "negate":
            text = f"-{plain(args[0], binding)}"
        case "invert":
            return f"/{plain(args[0], around)}"
        case "number" | "name":
            text = node.text
        case kind:
            sign = {"add": " + ", "multiply": "*", "power": "^"}.get(kind, f" {node.text} ")
            first = plain(args[0], 0 if (kind, args[0].kind) == ("multiply", "negate") else binding)
            text = (
                sign.join([first, *(plain(arg, binding) for arg in args[1:])]).replace(" + -", " - ").replace("*/", "/")
            )
    return text if binding > around else f"({text})"


def latex_name(name: str) -> str:
    """A letter with its subscript, or else an upright word. sympy would set `Inorm` as a norm."""
    if parts := re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))?", name):
        letter, index = sp.latex(sp.Symbol(parts[1])), parts[2] or parts[3]
        if len(parts[1]) == 1 or letter == f"\\{parts[1]}":
            return f"{letter}_{{{index}}}" if index else letter
    return r"\mathrm{" + name.replace("_", r"\_") + "}"


def _bracketed(node: Node, *kinds: str) -> str:
    return rf"\left({latex(node)}\right)" if node.kind in ("add", "negate", *kinds) else latex(node)


def _product(factors: list[Node]) -> str:
    text = latex(factors[0]) if len(factors) == 1 or factors[0].kind == "negate" else _bracketed(factors[0])
    if len(factors) > 1 and factors[0].kind == "call" and factors[0].text in ("sum", "prod"):
        text = rf"\left({text}\right)"
    for factor in factors[1:]:
        part = _bracketed(factor)
        if factor is not factors[-1] and factor.kind == "call" and factor.text in ("sum", "prod"):
            part = rf"\left({part}\right)"
        text += (r" \cdot " if part[0] in "0123456789." else r"\, ") + part
    return text


def latex(node: Node) -> str:
    args = node.args
    match node.kind, node.text:
        case "number", text:
            mantissa, _, exponent = text.lower().partition("e")
            return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else text
        case "name", text:
            return latex_name(text)
        case "index", text:
            return f"{{{latex_name(text)}}}_{{{latex(args[0])}}}"
        case "negate", _:
            return f"-{_bracketed(args[0])}"
        case "add", _:
            return " + ".join(map(latex, args)).replace(" + -", " - ")
        case "multiply", _:
            top = _product([arg for arg in args if arg.kind != "invert"])
            bottom = [arg.args[0] for arg in args if arg.kind == "invert"]
            return rf"\frac{{{top}}}{{{_product(bottom)}}}" if bottom else top
        case "power", _:
            return f"{{{_bracketed(args[0], 'multiply', 'power', 'call')}}}^{{{latex(args[1])}}}"
        case "compare", sign:
            return rf"\left[{latex(args[0])} {_SIGNS.get(sign, sign)} {latex(args[1])}\right]"
        case "call", "sum" | "prod" if len(args) in (2, 4):
            limits = f"={latex(args[2])}}}^{{{latex(args[3])}" if len(args) == 4 else ""
            return rf"\{node.text}_{{{latex(args[1])}{limits}}} {_bracketed(args[0])}"
        case "call", "sqrt":
            return rf"\sqrt{{{latex(args[0])}}}"
        case "call", "where" if len(args) == 3:
            test, then, otherwise = map(latex, args)
            return rf"\begin{{cases}} {then} & \text{{if }} {test} \\ {otherwise} & \text{{otherwise}} \end{{cases}}"
    return rf"{latex_name(node.text)}\left({', '.join(map(latex, args))}\right)"
