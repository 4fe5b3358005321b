"""Newton's method for an implicit step, kept to the non-negative root. `cache.load` compiles this file.

Plain Newton from the previous state can converge to a negative root: a backward Euler step with a few infectives and
a large R0 has one very close by. So a move that would leave the non-negative orthant is refused, and tried again with
a multiple of the identity added to the Jacobian (pseudo-transient continuation). That follows the flow whose resting
point is the root, and the damping fades as moves succeed. If the escape from a tiny value is slow, the iteration
starts again from above, and damps no more than it must: near a singular Jacobian a fixed amount would only crawl.
A steep loss, such as sqrt(I), can put the root hundreds of decades below the iterate. That root is
approached from below, from TINY, and is 0 if it is smaller still.

`work` holds, in order: the iterate (k), the residuals (k), the Jacobian (k*k, by rows), the row scales (k), a copy of
the system for elimination (k*(k+1)), the damping and the number of iterations.
"""

import math

import numpy as np

RESTART, GIVE_UP = 40, 2000
TINY = 1e-307
SMALL_MOVE = 1e-9  # relative; the error after it is about its square
LEAST_DAMPING = 1e-14
SWAP = 1e3  # how much larger than the pivot an entry may be


def work_size(k: int) -> int:
    return 2 * k * k + 4 * k + 2


def begin(work: np.ndarray, k: int, non_negative: bool) -> None:
    """Start from the guess in `work`. The Jacobian is cleared, so only the entries that can change need be given."""
    for i in range(k, work_size(k)):
        work[i] = 0.0
    for i in range(k):
        if non_negative and work[i] < 0:
            work[i] = 0.0


def advance(work: np.ndarray, k: int, non_negative: bool) -> bool:
    """Move the iterate, given its residuals and Jacobian. False when it is the root, or NaN because there is none."""
    scales, damping, iterations = 2 * k + k * k, work_size(k) - 2, work_size(k) - 1
    moves = scales + 2 * k  # of unknown i, at moves + i*(k+1)
    work[iterations] += 1
    at_root = True
    for i in range(k):
        scale = 0.0
        for j in range(k):
            if not math.isfinite(work[2 * k + i * k + j]):
                work[2 * k + i * k + j] = 1.0 if i == j else 0.0  # the slope of sqrt(I) at 0
            scale += abs(work[2 * k + i * k + j] * work[j])
        if not math.isfinite(work[k + i]) or work[iterations] > GIVE_UP:
            return fail(work, k)
        if non_negative and work[i] <= TINY and sinks(work, k, i):
            work[k + i] = work[2 * k + i * k + i] * work[i]
        at_root = at_root and abs(work[k + i]) <= 2e-16 * scale
        work[scales + i] = scale + abs(work[k + i]) + TINY
    # Rounding can keep the moves of a badly conditioned step from ever becoming small.
    if at_root and work[iterations] > 3:
        return False
    while True:
        eliminate(work, k, work[damping])
        allowed = True
        for i in range(k):
            moved = work[i] + work[moves + i * (k + 1)]
            allowed = allowed and math.isfinite(moved) and (moved >= -TINY or not non_negative)
        if allowed:
            break
        for i in range(k):
            if non_negative and work[damping] > 1e15 and work[i] > TINY and sinks(work, k, i):
                work[i], work[damping] = TINY, 0.0
                return True
        if work[damping] > 1e15 and work[iterations] < RESTART:
            return restart(work, k)
        if not non_negative or work[damping] > 1e100:
            return fail(work, k)
        work[damping] = max(2 * work[damping], 0.25 if work[iterations] <= RESTART else LEAST_DAMPING)
    converged = work[damping] == 0
    for i in range(k):
        move = work[moves + i * (k + 1)]
        converged = converged and abs(move) <= SMALL_MOVE * abs(work[i] + move) + 2 * TINY
    for i in range(k):
        least = TINY if work[i] > 0 and not converged else 0.0
        work[i] += work[moves + i * (k + 1)]
        if non_negative and work[i] < TINY:
            work[i] = least
    work[damping] = work[damping] / 4 if work[damping] > 0.25 else 0.0
    if work[iterations] == RESTART and non_negative and not converged:
        return restart(work, k)
    return not converged


def sinks(work: np.ndarray, k: int, i: int) -> bool:
    """Whether unknown i is too large, and its residual goes like a power of it between 1/1000 and 1."""
    linear = work[2 * k + i * k + i] * work[i]
    return linear < work[k + i] and work[k + i] < 1e3 * linear


def restart(work: np.ndarray, k: int) -> bool:
    total = 0.0
    for i in range(k):
        total += work[i]
    for i in range(k):
        work[i] = total / 2 if work[i] > 0 else 0.0  # From the whole total, mass action leads straight back.
    work[work_size(k) - 2], work[work_size(k) - 1] = 0.0, RESTART
    return True


def fail(work: np.ndarray, k: int) -> bool:
    for i in range(k):
        work[i] = math.nan
    return False


def eliminate(work: np.ndarray, k: int, damping: float) -> None:
    """Solve (J + damping) move = -residual. Rows are swapped only when they must be, and by their scaled size,
    so that the rounding of large compartments does not leak into one that is nearly empty.
    """
    scales, width = 2 * k + k * k, k + 1
    a = scales + k
    for i in range(k):
        for j in range(k):
            work[a + i * width + j] = work[2 * k + i * k + j]
        work[a + i * width + i] += damping
        work[a + i * width + k] = -work[k + i]
    for j in range(k):
        best = j
        for i in range(j + 1, k):
            candidate, pivot = abs(work[a + i * width + j]), abs(work[a + best * width + j])
            if candidate > SWAP * pivot and (pivot == 0 or candidate / pivot > work[scales + i] / work[scales + best]):
                best = i
        if best != j:
            work[scales + j], work[scales + best] = work[scales + best], work[scales + j]
            for m in range(j, width):
                upper, lower = a + j * width + m, a + best * width + m
                work[upper], work[lower] = work[lower], work[upper]
        for i in range(j + 1, k):
            if work[a + i * width + j] != 0:
                factor = work[a + i * width + j] / work[a + j * width + j]
                for m in range(j + 1, width):
                    work[a + i * width + m] -= factor * work[a + j * width + m]
    for i in range(k - 1, -1, -1):
        move = work[a + i * width + k]
        for j in range(i + 1, k):
            move -= work[a + i * width + j] * work[a + j * width + k]
        work[a + i * width + k] = move / work[a + i * width + i] if move != 0 else 0.0
