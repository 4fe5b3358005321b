"""Plain Newton as straight-line source, so that a sweep's points take it side by side in SIMD lanes.

These are the moves that `newton.advance` makes while nothing is in the way. A point that needs any of its care (a
move out of the positive orthant, a swap of rows, an infinite slope, many moves) is left to it, from the start.
"""

from collections.abc import Callable

from epicore.engine.newton import SMALL_MOVE, SWAP, TINY
from epicore.engine.program import Solve

LARGEST, ATTEMPTS = 8, 10  # unknowns, and moves
GOING, FOUND, LEFT = 0.0, 1.0, 2.0


def iteration(
    solve: Solve, before: list[str], body: list[str], cells: list[str], status: str, ref: Callable[[str], str]
) -> list[str]:
    """One move of the iterate in `cells`. `before` computes the guesses, and `body` the residuals and the Jacobian."""
    k = len(cells)
    entries = {(i, i): "0.0" for i in range(k)} | {place: ref(slope) for place, slope in solve.jacobian.items()}
    entries |= {(i, k): ref(residual) for i, residual in enumerate(solve.residuals)}
    lines = [*before, f"status = {status} if attempt else {GOING}"]
    lines += [f"x{i}_ = {cells[i]} if attempt else {guess}" for i, guess in enumerate(solve.guesses)]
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
            f"{cells[i]} = moved if status == {GOING} else x{i}_",
        ]
    outcome = f"{LEFT} if not fine else {FOUND} if small else {GOING}"
    return [*lines, f"{status} = status if status != {GOING} else {outcome}", f"busy += {status} == {GOING}"]
