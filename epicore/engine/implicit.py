"""The source of an implicit step: a careful solver for one point, and a plain one for many points side by side."""

from collections.abc import Callable, Mapping

from epicore.engine.newton import SMALL_MOVE, SWAP, TINY, work_size
from epicore.engine.program import Assign, Solve

LARGEST, ATTEMPTS = 8, 10  # unknowns, and moves
GOING, FOUND, LEFT = 0.0, 1.0, 2.0


def function(solve: Solve, templates: Mapping[str, str]) -> tuple[list[Assign], dict[int, str], list[str]]:
    """What to compute beforehand, what to put where in `work`, and a function's body that leaves the root there.

    A function for each block keeps its loop out of the step, where numba could not cope with hundreds.
    """
    k, known, places = len(solve.targets), [], dict(enumerate(solve.guesses))
    inside: dict[str, str] = {}
    outside: dict[str, str] = {}

    def local(target: str) -> str:
        return inside.get(target) or outside.setdefault(target, f"known{len(outside)}_")

    loop = []
    for line in solve.body:
        if line.op == "unknown" or (line.op in templates and inside.keys() & line.args):
            value = (
                f"work[{line.args[0]}]" if line.op == "unknown" else templates[line.op].format(*map(local, line.args))
            )
            loop.append(f"{inside.setdefault(line.target, f'u{len(inside)}_')} = {value}")
        else:
            known.append(line)
    loop += [f"work[{k + i}] = {local(residual)}" for i, residual in enumerate(solve.residuals)]
    loop += [f"work[{2 * k + i * k + j}] = {local(slope)}" for (i, j), slope in solve.jacobian.items()]
    arguments = f"(work, {k}, {solve.non_negative})"
    body = [f"{name} = work[{place}]" for place, name in enumerate(outside.values(), work_size(k))]
    body += [f"newton.begin{arguments}", "while True:"]
    body += [f"    {line}" for line in (*loop, f"if not newton.advance{arguments}: return")]
    return known, places | dict(enumerate(outside, work_size(k))), body


def lockstep(
    solve: Solve, before: list[str], body: list[str], cells: list[str], status: str, ref: Callable[[str], str]
) -> list[str]:
    """One move of the iterate in `cells`. `before` computes the guesses, and `body` the residuals and the Jacobian.

    These are the moves that `newton.advance` makes while nothing is in the way, with no branch, so that they compile
    to SIMD. A point that needs its care (a move below zero, a swap of rows, an infinite slope) is left to it.
    """
    k = len(cells)
    entries = {(i, i): "0.0" for i in range(k)} | {place: ref(slope) for place, slope in solve.jacobian.items()}
    entries |= {(i, k): ref(residual) for i, residual in enumerate(solve.residuals)}
    lines = [*before, f"status = select(attempt > 0, {status}, {GOING})"]
    lines += [f"x{i}_ = select(attempt > 0, {cells[i]}, {guess})" for i, guess in enumerate(solve.guesses)]
    lines += [*body, "fine = small = True"]
    for j in range(k):
        lines.append(f"inverse{j}_ = 1.0 / {entries[j, j]}")
        for i in (i for i in range(j + 1, k) if (i, j) in entries):
            lines += [f"factor = {entries[i, j]} * inverse{j}_", f"fine &= abs(factor) <= {SWAP}"]
            for m in (m for m in range(j + 1, k + 1) if (j, m) in entries):
                lines.append(f"a{j}_{i}_{m}_ = {entries.get((i, m), 0.0)} - factor * {entries[j, m]}")
                entries[i, m] = f"a{j}_{i}_{m}_"
    for i in reversed(range(k)):
        known = "".join(f" - {entries[i, j]} * move{j}_" for j in range(i + 1, k) if (i, j) in entries)
        lines += [
            f"move{i}_ = ({entries[i, k]}{known}) * inverse{i}_",
            f"moved = x{i}_ - move{i}_",
            f"fine &= (min(x{i}_, moved) > {TINY}) | ((x{i}_ == 0.0) & (moved == 0.0))",
            f"fine &= (inverse{i}_ != 0.0) & (moved < inf)",
            f"small &= abs(move{i}_) <= {SMALL_MOVE} * moved",
            f"{cells[i]} = select(status == {GOING}, moved, x{i}_)",
        ]
    outcome = f"select(fine, select(small, {FOUND}, {GOING}), {LEFT})"
    return [*lines, f"{status} = select(status == {GOING}, {outcome}, status)", f"busy += {status} == {GOING}"]
