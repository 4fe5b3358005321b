"""A program as JavaScript: the counterpart of epicore.engine.source, operation for operation."""

import json
from collections.abc import Collection, Iterable

from epicore.engine.newton import work_size
from epicore.engine.program import Assign, Loop, Program, Solve
from epicore.model.system import SHORT_SUM, System
from epicore.publish.live.translate import block

# NaN must come through every switch: a comparison with it would otherwise just be false.
_TEMPLATES = {
    **{sign: f"{{0}} {sign} {{1}}" for sign in "+*/"},
    **{name: f"Math.{name}({{0}}, {{1}})" for name in ("pow", "min", "max")},
    **{name: f"Math.{name}({{0}})" for name in ("floor", "abs", "exp", "log", "sqrt", "sin", "cos", "expm1", "log1p")},
    "<": "{0} < {1} ? 1 : {0} >= {1} ? 0 : NaN",
    "<=": "{0} <= {1} ? 1 : {0} > {1} ? 0 : NaN",
    "==": "{0} === {1} ? 1 : {0} < {1} || {0} > {1} ? 0 : NaN",
    "where": "{0} === 0 ? {2} : {0} === {0} ? {1} : NaN",
    "tanh": "Math.tanh({0})",
    # Stirling's series, from 20 upwards.
    "Gamma": "((x, p = 1) => {{ if (x < -170) return NaN; while (x < 20) p *= x++; const y = 1 / (x * x); return"
    " Math.sqrt(2 * Math.PI / x) * Math.exp(x * Math.log(x) - x + (1/12 - y * (1/360 - y * (1/1260 - y / 1680))) / x)"
    " / p; }})({0})",
    "step": "step",
    "counter": "j",
    "unknown": "work[{0}]",
    "total": "total{0}",
}


def step_function(system: System, varying: Collection[str]) -> str:
    """The text of `function (given, history, steps, out)`, which returns the number of steps with a finite result.

    `given` holds the parameters by name; one that is `varying` is a list that repeats. For state k, `history[k]` is
    its past, newest first, and `out[k][n]` receives its value at step n.
    """
    return _Printer(system, varying).text


class _Printer:
    def __init__(self, system: System, varying: Collection[str]) -> None:
        program = Program(system, varying)
        self.varying = varying
        self.parameters: dict[str, str] = {}
        self.series = {series: f"past{k}" for k, series in enumerate(program.depths)}
        setup = self._statements(program.constants)
        for k, state in enumerate(system.states):
            setup.append(f"const {self.series[state]} = Float64Array.from(history[{k}]), out{k} = out[{k}];")
        for memo, loop in program.memo_histories.items():
            setup.append(f"const {self.series[memo]} = new Float64Array({program.depths[memo]});")
            setup += self._loop(loop, f"{self.series[memo]}[j] =")
        if sizes := [work_size(len(line.targets)) for line in program.body if isinstance(line, Solve)]:
            setup.append(f"const work = new Float64Array({max(sizes)});")
        step = []
        for k, loop in enumerate(program.totals):
            step += [f"let total{k} = 0;", *self._loop(loop, f"total{k} +=")]
        step += self._statements(program.body)
        for series, target in program.updates.items():
            past, depth = self.series[series], program.depths[series]
            shifts = [f"{past}[{k}] = {past}[{k - 1}];" for k in range(depth - 1, 0, -1)]
            step += [*(shifts if depth <= SHORT_SUM else [f"{past}.copyWithin(1, 0);"]), f"{past}[0] = {target};"]
        new = [program.updates[state] for state in system.states]
        step += [f"out{k}[step + 1] = {value};" for k, value in enumerate(new)]
        step.append(f"if (0 * ({' + '.join(new)}) !== 0) return step;")
        reads = [f"const {variable} = given[{json.dumps(name)}];" for name, variable in self.parameters.items()]
        body = [*reads, *setup, *block("for (let step = 0; step < steps; step++)", step), "return steps;"]
        self.text = "\n".join(block("function (given, history, steps, out)", body))

    def _value(self, line: Assign) -> str:
        op, args = line.op, line.args
        if op == "number":
            return json.dumps(args[0])
        if op in ("entry", "past"):
            array = self.series[args[0]] if op == "past" else self._parameter(args[0])
            return f"{array}[{args[1]}{f' + {args[2]} * j' if args[2] else ''}]"
        if op == "parameter":
            name = self._parameter(args[0])
            return f"{name}[step % {name}.length]" if args[0] in self.varying else name
        return _TEMPLATES[op].format(*args)

    def _parameter(self, name: str) -> str:
        return self.parameters.setdefault(name, f"given{len(self.parameters)}")

    def _statements(self, lines: Iterable[Assign | Solve]) -> list[str]:
        text = []
        for line in lines:
            text += self._newton(line) if isinstance(line, Solve) else [f"const {line.target} = {self._value(line)};"]
        return text

    def _loop(self, loop: Loop, store: str) -> list[str]:
        heading = f"for (let j = {loop.low}; j <= {loop.high}; j++)"
        return block(heading, [*self._statements(loop.body), f"{store} {loop.value};"])

    def _newton(self, solve: Solve) -> list[str]:
        k = len(solve.targets)
        arguments = f"(work, {k}, {json.dumps(solve.non_negative)})"
        entries = [*solve.residuals, *(solve.jacobian.get((i, j), "0") for i in range(k) for j in range(k))]
        iteration = [*self._statements(solve.body), *(f"work[{k + i}] = {value};" for i, value in enumerate(entries))]
        return [
            *(f"work[{i}] = {guess};" for i, guess in enumerate(solve.guesses)),
            f"newton.begin{arguments};",
            *block("do", iteration),
            f"while (newton.advance{arguments});",
            *(f"const {target} = work[{i}];" for i, target in enumerate(solve.targets)),
        ]
