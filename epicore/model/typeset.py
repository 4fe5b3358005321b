"""Statements as LaTeX, with their terms in the order in which they were written."""

from collections.abc import Iterable

import sympy as sp

from epicore.model.syntax import Equation, Flow, Node

_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}


def typeset(statements: Iterable[Equation | Flow]) -> str:
    rows = []
    for statement in statements:
        if isinstance(statement, Equation):
            rows.append(f"{_latex(statement.left)} &= {_latex(statement.right)}")
        else:
            source, target = (_name(end.text) if end else r"\varnothing" for end in statement[:2])
            rows.append(rf"{source} \to {target} &: \quad {_latex(statement.rate)}")
    return "$$\n\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}\n$$"


def _name(name: str) -> str:
    return sp.latex(sp.Symbol(name))


def _bracketed(node: Node, *kinds: str) -> str:
    return rf"\left({_latex(node)}\right)" if node.kind in ("add", "negate", *kinds) else _latex(node)


def _product(factors: list[Node]) -> str:
    text = _latex(factors[0]) if len(factors) == 1 or factors[0].kind == "negate" else _bracketed(factors[0])
    if len(factors) > 1 and factors[0].kind == "call" and factors[0].text == "sum":
        text = rf"\left({text}\right)"
    for factor in factors[1:]:
        part = _bracketed(factor)
        if factor is not factors[-1] and factor.kind == "call" and factor.text == "sum":
            part = rf"\left({part}\right)"
        text += (r" \cdot " if part[0] in "0123456789." else r"\, ") + part
    return text


def _latex(node: Node) -> str:
    args = node.args
    match node.kind, node.text:
        case "number", text:
            mantissa, _, exponent = text.lower().partition("e")
            return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else text
        case "name", text:
            return _name(text)
        case "index", text:
            return f"{{{_name(text)}}}_{{{_latex(args[0])}}}"
        case "negate", _:
            return f"-{_bracketed(args[0])}"
        case "add", _:
            return " + ".join(map(_latex, args)).replace(" + -", " - ")
        case "multiply", _:
            top = _product([arg for arg in args if arg.kind != "invert"])
            bottom = [arg.args[0] for arg in args if arg.kind == "invert"]
            return rf"\frac{{{top}}}{{{_product(bottom)}}}" if bottom else top
        case "power", _:
            return f"{{{_bracketed(args[0], 'multiply', 'power', 'call')}}}^{{{_latex(args[1])}}}"
        case "compare", sign:
            return rf"\left[{_latex(args[0])} {_SIGNS.get(sign, sign)} {_latex(args[1])}\right]"
        case "call", "sum" if len(args) in (2, 4):
            limits = f"={_latex(args[2])}}}^{{{_latex(args[3])}" if len(args) == 4 else ""
            return rf"\sum_{{{_latex(args[1])}{limits}}} {_bracketed(args[0])}"
        case "call", "sqrt":
            return rf"\sqrt{{{_latex(args[0])}}}"
        case "call", "where" if len(args) == 3:
            test, then, otherwise = map(_latex, args)
            return rf"\begin{{cases}} {then} & \text{{if }} {test} \\ {otherwise} & \text{{otherwise}} \end{{cases}}"
    name = _name(node.text)
    upright = rf"\operatorname{{{name}}}" if len(name) > 1 and name.isalpha() else name
    upright = rf"\operatorname{{{node.text}}}" if node.text in ("expm1", "log1p", "abs") else upright
    return rf"{upright}\left({', '.join(map(_latex, args))}\right)"
