"""A program as numba source. No name from the model's text appears in it.

A tile holds `lanes` points. Each quantity is a row of the tile, with the points side by side, so the innermost loop
runs over points and compiles to SIMD. A single run is a tile of one.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from epicore.engine import implicit
from epicore.engine.newton import work_size
from epicore.engine.program import Assign, Loop, Program, Solve
from epicore.engine.tangent import with_tangent
from epicore.model.expressions import name_of
from epicore.model.system import SHORT_SUM, System

SIGNATURE = "int64(float64[:, ::1], float64[::1], float64[::1], int64[:, ::1], int64, int64, float64[:, ::1])"
STATISTICS = {"min": "min({0}, {1})", "max": "max({0}, {1})", "mean": "{0} + {1}"}
_STACK = 8192  # doubles; a larger tile stays on the heap
_RESCALE_EVERY = 4  # steps; a perturbation may then change by a factor of 1e70 a step without overflowing

# NaN must come through every switch: a comparison with it would otherwise just be false.
_TEMPLATES = {
    "+": "{0} + {1}",
    "*": "{0} * {1}",
    "/": "{0} / {1}",
    "pow": "{0} ** {1}",
    "floor": "np.floor({0})",
    "abs": "abs({0})",
    "min": "np.minimum({0}, {1})",
    "max": "np.maximum({0}, {1})",
    "<": "select({0} < {1}, 1.0, select({0} >= {1}, 0.0, nan))",
    "<=": "select({0} <= {1}, 1.0, select({0} > {1}, 0.0, nan))",
    "==": "select({0} == {1}, 1.0, select(({0} < {1}) | ({0} > {1}), 0.0, nan))",
    "where": "select({0} == 0.0, {2}, select({0} == {0}, {1}, nan))",
    "Gamma": "math.gamma({0})",
    "step": "float(step)",
    "counter": "float(j)",
    "unknown": "x{0}_",
} | {name: f"math.{name}({{0}})" for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "expm1", "log1p")}


@dataclass(frozen=True)
class Plan:
    """All that decides the generated code. Without `lanes` it is a single run, which records every step."""

    system: System
    scalars: tuple[str, ...]
    vectors: tuple[tuple[str, int], ...]
    varying: tuple[str, ...]
    swept: tuple[str, ...] = ()
    lanes: int = 0
    statistics: tuple[str, ...] = ()
    lyapunov: bool = False


class Source:
    """The text of `run(tiles, given, table, cursors, start, stop, out)`, and the row of each quantity in a tile.

    `given` holds the scalars and then the vectors. Varying parameter k cycles through `table[first:last]` from
    `position`, the three numbers in `cursors[k]`. `run` returns the step at which it stopped.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.lanes = plan, plan.lanes or 1
        system = with_tangent(plan.system) if plan.lyapunov else plan.system
        self.program = program = Program(system, plan.varying)
        self.rows: dict[Any, int] = {}
        self.height = 0
        for series, depth in program.depths.items():
            self._reserve(("next", series))
            self._reserve(series, max(depth, system.lags.get(series, 0) + 1))
        self.tangents = list(system.states[len(plan.system.states) :])
        for signal, memo in program.memos.items():
            if any(name_of(entry) in self.tangents for entry in signal.atoms(sp.Indexed)):
                self.tangents.append(memo)
        self._given = {name: k for k, name in enumerate(plan.scalars)}
        offset = len(plan.scalars)
        for name, length in plan.vectors:
            self._given[name], offset = offset, offset + length
        self._in_rows: dict[str, str] = {}
        self._per_point: set[str] = set()
        self._solvers: dict[tuple[str, ...], str] = {}  # Blocks of one form share a function.
        self._work = 0
        self.text = self._module()

    def _reserve(self, key: Any, rows: int = 1) -> None:
        if key not in self.rows:
            self.rows[key], self.height = self.height, self.height + rows

    def _cell(self, key: Any, lag: int = 0, per_count: int = 0) -> str:
        self._reserve(key)
        return f"w[{(self.rows[key] + lag) * self.lanes}{f' + {per_count * self.lanes}*j' if per_count else ''} + i]"

    def _ref(self, target: str) -> str:
        return self._in_rows.get(target, target)

    def _value(self, line: Assign) -> str:
        op, args = line.op, line.args
        if op == "number":
            return repr(args[0])
        if op == "parameter" and args[0] in self.plan.varying:
            return f"table[position{self.plan.varying.index(args[0])}_]"
        if op == "parameter":
            return self._cell(("swept", args[0])) if args[0] in self.plan.swept else f"given[{self._given[args[0]]}]"
        if op == "entry":
            return f"given[{self._given[args[0]] + args[1]}{f' + {args[2]}*j' if args[2] else ''}]"
        if op in ("past", "total"):
            return self._cell(*args) if op == "past" else self._cell(("total", args[0]))
        return _TEMPLATES[op].format(*map(self._ref, args))

    def _differs_by_point(self, line: Assign) -> bool:
        sources = self.plan.swept if line.op in ("parameter", "entry") else self._per_point
        if any(arg in sources for arg in line.args):
            self._per_point.add(line.target)
        return line.target in self._per_point

    def _statements(self, lines: Iterable[Assign | Solve]) -> list[str]:
        text = []
        for line in lines:
            text += self._newton(line) if isinstance(line, Solve) else [f"{line.target} = {self._value(line)}"]
        return text

    def _newton(self, solve: Solve) -> list[str]:
        known, places, function = implicit.function(solve, _TEMPLATES)
        self._work = max(self._work, max(places) + 1, work_size(len(solve.targets)))
        careful = [
            *self._statements(known),
            *(f"newton_work[{place}] = {self._ref(value)}" for place, value in places.items()),
            f"{self._solvers.setdefault(tuple(function), f'implicit{len(self._solvers)}_')}(newton_work)",
            *(f"{target} = newton_work[{i}]" for i, target in enumerate(solve.targets)),
        ]
        if ("iterate", solve.targets[0]) not in self.rows:
            return careful
        found = [f"{target} = {self._cell(('iterate', target))}" for target in solve.targets]
        return _block(f"if {self._cell(('status',))} == {implicit.FOUND}", found) + _block("else", careful)

    def _lockstep(self, body: list[Assign | Solve]) -> list[str]:
        """Plain Newton for the first implicit block, in all lanes at once."""
        for position, solve in enumerate(body if self.plan.lanes else []):
            if isinstance(solve, Solve) and len(solve.targets) <= implicit.LARGEST:
                cells = [self._cell(("iterate", target)) for target in solve.targets]
                lines = self._statements(body[:position]), self._statements(solve.body)
                lane = implicit.lockstep(solve, *lines, cells, self._cell(("status",)), self._ref)
                attempt = ["busy = 0", *self._each_lane(lane), *_block("if busy == 0", ["break"])]
                return _block(f"for attempt in range({implicit.ATTEMPTS})", attempt)
            if isinstance(solve, Solve):
                break
        return []

    def _each_lane(self, lines: list[str]) -> list[str]:
        return _block(f"for i in range({self.lanes})", lines) if self.plan.lanes else lines

    def _loop(self, loop: Loop, store: str) -> list[str]:
        lines = [*self._statements(loop.body), f"{store} {self._ref(loop.value)}"]
        return _block(f"for j in range({loop.low}, {loop.high + 1})", self._each_lane(lines))

    def _step(self) -> list[str]:
        program, plan = self.program, self.plan
        shared: list[Assign | Solve] = []
        body: list[Assign | Solve] = []
        for line in program.body:
            once = isinstance(line, Assign) and line.timed and not self._differs_by_point(line)
            (shared if once else body).append(line)
        before, after = self._statements(shared), []
        for k, loop in enumerate(program.totals):
            total = self._cell(("total", k))
            before += [*self._each_lane([f"{total} = 0.0"]), *self._loop(loop, f"{total} +=")]
        before += self._lockstep(body)
        lane = self._statements(body)
        for series, target in program.updates.items():
            depth, top = program.depths[series], self.rows[series] * self.lanes
            if depth <= SHORT_SUM:
                lane += [f"{self._cell(series, k)} = {self._cell(series, k - 1)}" for k in range(depth - 1, 0, -1)]
            else:
                shift = f"for k in range({top + depth * self.lanes - 1}, {top - 1}, -1)"
                after += _block(shift, [f"w[k] = w[k - {self.lanes}]"])
            lane.append(f"{self._cell(series if depth <= SHORT_SUM else ('next', series))} = {self._ref(target)}")
        new = [self._ref(program.updates[state]) for state in plan.system.states]
        if plan.lanes:
            lane.append(f"{self._cell(('health',))} += 0.0 * ({' + '.join(new)})")
        else:
            lane += [f"out[step - start, {k}] = {value}" for k, value in enumerate(new)]
            lane += _block(f"if 0.0 * ({' + '.join(new)}) != 0.0", ["return step"])
        for statistic in plan.statistics:
            for state, value in zip(plan.system.states, new, strict=True):
                cell = self._cell((statistic, state))
                lane.append(f"{cell} = {STATISTICS[statistic].format(cell, value)}")
        if plan.lyapunov:
            after += _block(f"if step % {_RESCALE_EVERY} == 0 or step == stop - 1", self._rescale())
        for k in range(len(plan.varying)):
            after.append(f"position{k}_ = position{k}_ + 1 if position{k}_ + 1 < last{k}_ else first{k}_")
        return [*before, *self._each_lane(lane), *after]

    def _rescale(self) -> list[str]:
        """Bring the perturbation back to size 1, and add the logarithm of its growth."""
        size = self._cell(("size",))

        def each_entry(statement: str) -> list[str]:
            loops = [(self.program.depths[series], self._cell(series, 0, 1)) for series in self.tangents]
            return [
                line
                for depth, cell in loops
                for line in _block(f"for j in range({depth})", self._each_lane([statement.format(cell)]))
            ]

        growth = f"{self._cell(('growth',))} += math.log({size})"
        return [
            *self._each_lane([f"{size} = 0.0"]),
            *each_entry(f"{size} += abs({{0}})"),
            *self._each_lane([growth, f"{size} = 1.0 / {size} if {size} > 0.0 else 1.0"]),
            *each_entry(f"{{0}} *= {size}"),
        ]

    def _module(self) -> str:
        program, plan = self.program, self.plan
        constants: list[str] = []
        per_point: list[str] = []
        for name in plan.swept:
            self._reserve(("swept", name))
        for line in program.constants:
            value = self._value(line)
            if self._differs_by_point(line):
                self._in_rows[line.target] = self._cell(("constant", line.target))
            (per_point if line.target in self._in_rows else constants).append(f"{self._ref(line.target)} = {value}")
        setup = self._each_lane(per_point)
        for memo, loop in program.memo_histories.items():
            setup += self._loop(loop, f"{self._cell(memo, 0, 1)} =")
        tile = _block("if start == 0", setup)
        for k in range(len(plan.varying)):
            tile += [
                f"{name}{k}_ = cursors[{k}, {column}]" for column, name in enumerate(("first", "last", "position"))
            ]
        tile += _block("for step in range(start, stop)", self._step())
        size = self.height * self.lanes
        if size <= _STACK:
            constants.append(f"w = stack({size})")
            copy = f"for k in range({size})"
            tile = [*_block(copy, ["w[k] = tiles[tile, k]"]), *tile, *_block(copy, ["tiles[tile, k] = w[k]"])]
        else:
            tile.insert(0, "w = tiles[tile]")
        header = [
            "import math",
            "from math import inf, nan",
            "import numpy as np",
            "from epicore.engine import cache",
            "from epicore.engine.native import FLUSH_SUBNORMALS, select, stack, swap_subnormal_mode",
        ]
        for lines, name in self._solvers.items():
            header += _block(f"def {name}(work)", list(lines))
        if self._solvers:
            header.append("newton = cache.newton()")
            # It grows with the square of the states, so it lies at the tile's end and not on the stack.
            self._reserve(("newton",), -(-self._work // self.lanes))
            tile.insert(0, f"newton_work = tiles[tile][{size}:]")
        run = [*constants, *_block("for tile in range(len(tiles))", tile)]
        if plan.lanes:
            run = ["mode = swap_subnormal_mode(FLUSH_SUBNORMALS)", *run, "swap_subnormal_mode(mode)"]
        function = _block("def run(tiles, given, table, cursors, start, stop, out)", ["i = 0", *run, "return stop"])
        return "\n".join([*header, *function, ""])


def _block(heading: str, lines: list[str]) -> list[str]:
    return [f"{heading}:", *(f"    {line}" for line in lines)] if lines else []
