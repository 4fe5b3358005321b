"""Numerical Python as JavaScript, so that the browser runs the engine's own Newton iteration and not a copy of it.

Only what numba-style code needs is known: numbers, flat arrays, loops over `range`, and plain functions.
"""

import ast
import builtins
import inspect
from collections.abc import Iterable
from types import ModuleType

_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "===", ast.NotEq: "!=="},
    **{ast.And: "&&", ast.Or: "||", ast.Not: "!"},
}
_NAMES = {"math.isfinite": "Number.isFinite", "math.nan": "NaN", "math.inf": "Infinity"} | {
    name: f"Math.{name.removeprefix('math.')}" for name in ("abs", "max", "min", "math.sqrt")
}


def translate(module: ModuleType) -> str:
    """An expression whose value is an object with the module's functions."""
    tree = ast.parse(inspect.getsource(module))
    functions = ", ".join(node.name for node in tree.body if isinstance(node, ast.FunctionDef))
    return "\n".join(block("(() =>", [*_scope(tree.body, ()), f"return {{{functions}}};"])) + ")()"


def block(heading: str, lines: Iterable[str]) -> list[str]:
    return [f"{heading} {{", *(f"  {line}" for line in lines), "}"]


def _scope(body: list[ast.stmt], arguments: Iterable[str]) -> list[str]:
    nodes = [node for statement in body if not isinstance(statement, ast.FunctionDef) for node in ast.walk(statement)]
    names = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    return [f"let {', '.join([*sorted(names - set(arguments)), '$0', '$1'])};", *_statements(body)]


def _statements(body: list[ast.stmt]) -> list[str]:
    return [line for node in body for line in _statement(node)]


def _statement(node: ast.stmt) -> list[str]:
    match node:
        case ast.Import() | ast.Expr(ast.Constant()):
            return []
        case ast.FunctionDef(name, ast.arguments(args=args, defaults=[]), body):
            names = [arg.arg for arg in args]
            return block(f"function {name}({', '.join(names)})", _scope(body, names))
        case ast.Assign([ast.Tuple([first, second])], ast.Tuple([one, two])):
            # Destructuring would make an array in the innermost loop.
            return [f"$0 = {_value(one)}; $1 = {_value(two)}; {_value(first)} = $0; {_value(second)} = $1;"]
        case ast.Assign(targets, value):
            return [" = ".join(map(_value, [*targets, value])) + ";"]
        case ast.AugAssign(target, op, value) if type(op) in _SIGNS:
            return [f"{_value(target)} {_SIGNS[type(op)]}= {_value(value)};"]
        case ast.For(ast.Name(i), ast.Call(ast.Name("range"), args), body, []):
            start, stop, by = [*(["0"] if len(args) == 1 else []), *map(_value, args), "1"][:3]
            test = f"{i} < {stop}" if by == "1" else f"({stop} - {i}) * {by} > 0"
            return block(f"for ({i} = {start}; {test}; {i} += {by})", _statements(body))
        case ast.While(test, body, []):
            return block(f"while ({_value(test)})", _statements(body))
        case ast.If(test, body, otherwise):
            rest = block("else", _statements(otherwise)) if otherwise else []
            return block(f"if ({_value(test)})", _statements(body)) + rest
        case ast.Return(value):
            return [f"return {_value(value)};" if value else "return;"]
        case ast.Break() | ast.Continue():
            return [f"{ast.unparse(node)};"]
        case ast.Expr(value):
            return [f"{_value(value)};"]
    raise NotImplementedError(f"no JavaScript for: {ast.unparse(node)}")


def _value(node: ast.expr) -> str:
    match node:
        case ast.Constant(int() | float() as number):
            return repr(number).lower()
        case ast.Name() | ast.Attribute() if ast.unparse(node) in _NAMES:
            return _NAMES[ast.unparse(node)]
        case ast.Name(name) if not hasattr(builtins, name):
            return name
        case ast.Subscript(array, index) if not isinstance(index, ast.Tuple | ast.UnaryOp):
            return f"{_value(array)}[{_value(index)}]"
        case ast.Tuple(entries):
            return f"[{', '.join(map(_value, entries))}]"
        case ast.Call(function, args, []):
            return f"{_value(function)}({', '.join(map(_value, args))})"
        case ast.UnaryOp(op, operand) if type(op) in _SIGNS:
            return f"({_SIGNS[type(op)]}{_value(operand)})"
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _SIGNS:
            return f"({_value(left)} {_SIGNS[type(op)]} {_value(right)})"
        case ast.BoolOp(op, values):
            return f"({f' {_SIGNS[type(op)]} '.join(map(_value, values))})"
        case ast.IfExp(test, then, otherwise):
            return f"({_value(test)} ? {_value(then)} : {_value(otherwise)})"
    raise NotImplementedError(f"no JavaScript for: {ast.unparse(node)}")
