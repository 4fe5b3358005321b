"""The 5(4) Runge-Kutta pair of Dormand and Prince, with error control, for numba.

A fit solves its equations thousands of times, and SciPy's solvers would call Python at every stage. This text is
compiled together with a generated `run`, whose one step maps the states to their derivatives.
"""

from typing import Any

import numpy as np
from scipy.integrate import RK45

run: Any = None
WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
NODES, ERRORS = np.append(RK45.C, 1), np.array(RK45.E)
TOLERANCE, FLOOR, ATTEMPTS = 1e-9, 1e-30, 20_000


def solve(kernel: Any, rows: Any, edges: Any, lines: Any, resets: Any, slopes: Any, out: Any) -> int:
    """Fill `out[cell]` with the states at each edge, after and before any reset. Returns the last edge reached.

    Within a cell, coefficient k is `lines[cell, k, 0] + t*lines[cell, k, 1]`.
    """
    tiles, given, table, cursors = kernel
    size, h = len(rows), np.inf
    for cell in range(len(edges) - 1):
        t, end, y, new = edges[cell], edges[cell + 1], out[cell + 1, :size], out[cell + 1, size:]
        least = 1e-10 * (end - t)  # a step this short may cross a jump in a rate
        for i in range(size):
            y[i] = out[cell, i]
        for _ in range(ATTEMPTS):
            step, error = min(max(h, least), end - t), 1e-10
            for stage in range(7):
                for i in range(size):
                    rise = 0.0
                    for j in range(stage):
                        rise += WEIGHTS[stage, j] * slopes[j, i]
                    new[i] = tiles[0, rows[i]] = y[i] + step * rise
                for k in range(lines.shape[1]):
                    given[k] = lines[cell, k, 0] + (t + NODES[stage] * step) * lines[cell, k, 1]
                run(tiles, given, table, cursors, 0, 1, slopes[stage:])
            for i in range(size):
                miss = 0.0
                for j in range(7):
                    miss += ERRORS[j] * slopes[j, i]
                error = np.maximum(error, abs(step * miss) / (TOLERANCE * max(abs(y[i]), abs(new[i])) + FLOOR))
            if error <= 1 or (step <= least and error < np.inf):
                t = end if step == end - t else t + step
                for i in range(size):
                    y[i] = new[i] = abs(new[i]) if abs(new[i]) < 100 * FLOOR else new[i]
            elif step <= least:
                break
            if t == end:
                break
            h = step * (min(0.9 * error**-0.2, 5.0) if error < 1e4 else 0.1)
        if t < end:
            return cell
        for i in range(size):
            y[i] = y[i] if np.isnan(resets[cell + 1, i]) else resets[cell + 1, i]
    return len(edges) - 1
