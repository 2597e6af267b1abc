"""The kernel of `march_compiled`, for equations whose matrix changes from step to step."""

import numpy as np

from vmspod.base.arrays import Array
from vmspod.base.compiling import compiled

# `march_kernel` takes four stacks of matrices and then five matrices, all of them contiguous, and
# then the steps between snapshots and the settings of Newton's method.
_STACK = "f8[:, :, ::1]"
_MATRIX = "f8[:, ::1]"
_SIGNATURE = f"void({', '.join(4 * [_STACK] + 5 * [_MATRIX])}, i8, i8, f8)"


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def _solve(matrix: Array, x: Array) -> None:
    """Set x to matrix⁻¹ x, by elimination with pivoting. LAPACK has too much overhead."""
    r = len(x)
    for j in range(r):
        pivot = j
        for i in range(j + 1, r):
            if abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        if pivot != j:
            x[j], x[pivot] = x[pivot], x[j]
            for k in range(r):
                matrix[j, k], matrix[pivot, k] = matrix[pivot, k], matrix[j, k]
        pivot_row = matrix[j, j + 1 :]
        for i in range(j + 1, r):
            factor = matrix[i, j] / matrix[j, j]
            row = matrix[i, j + 1 :]
            for k in range(len(row)):
                row[k] -= factor * pivot_row[k]
            x[i] -= factor * x[j]
    for i in range(r - 1, -1, -1):
        for k in range(i + 1, r):
            x[i] -= matrix[i, k] * x[k]
        x[i] /= matrix[i, i]


@compiled(_SIGNATURE, error_model="numpy", fastmath={"contract", "reassoc"})
def march_kernel(
    masses: Array,  # M / dt. This and the next two have a row for each step, or one for all.
    operators: Array,
    on_convecting: Array,
    tensor: Array,  # no rows if there is none
    relaxation: Array,  # likewise
    loads: Array,  # a row for each step, or one for all
    weights: Array,  # of the first step, and of the later ones
    states: Array,  # at the snapshots, filled in from its first row
    convecting: Array,  # likewise
    every: int,
    newton_iterations: int,  # 0 if w is extrapolated. Otherwise `tensor` gives the term's slope.
    tolerance: float,
) -> None:
    r = states.shape[1]
    matrix = np.empty((r, r))
    entries = matrix.reshape(r * r)
    slabs = tensor.reshape(len(tensor), r * r)
    w = np.empty(r)
    past = np.empty(r)
    right_side = np.empty(r)
    a = np.empty(r)
    last = states[0].copy()
    before_last = states[0].copy()
    for n in range((len(states) - 1) * every):
        c0, c1, c2 = weights[min(n, 1)]
        mass = masses[min(n, len(masses) - 1)]
        operator = operators[min(n, len(operators) - 1)]
        on_w = on_convecting[min(n, len(on_convecting) - 1)]
        load = loads[min(n, len(loads) - 1)]
        for k in range(r):
            past[k] = c1 * last[k] + c2 * before_last[k]
            w[k] = 2 * last[k] - before_last[k] if c2 else last[k]  # c2 is zero in an Euler step
        size_of_guess = 0.0
        for i in range(r):
            known = 0.0
            for k in range(r):
                known += mass[i, k] * past[k] + on_w[i, k] * w[k]
            right_side[i] = load[i] - known
            size_of_guess = max(size_of_guess, abs(w[i]))

        settled = False
        for _ in range(max(newton_iterations, 1)):
            if len(slabs):
                np.dot(w, slabs, entries)
            else:
                entries[:] = 0.0
            for i in range(r):
                a[i] = right_side[i]
                if newton_iterations:
                    for k in range(r):
                        a[i] += matrix[i, k] * w[k] / 2
                for k in range(r):
                    matrix[i, k] += c0 * mass[i, k] + operator[i, k]
            _solve(matrix, a)
            if not np.isfinite(a.sum()):
                return
            change = 0.0
            size = size_of_guess
            for i in range(r):
                change = max(change, abs(a[i] - w[i]))
                size = max(size, abs(a[i]))
                if newton_iterations:
                    w[i] = a[i]
            settled = newton_iterations == 0 or change <= tolerance * size
            if settled:
                break
        if not settled:
            return
        for i in range(r):
            before_last[i] = last[i]
            last[i] = (relaxation[i] * a).sum() if len(relaxation) else a[i]
        if (n + 1) % every == 0:
            for i in range(r):
                states[(n + 1) // every, i] = last[i]
                convecting[(n + 1) // every, i] = last[i] if newton_iterations else w[i]
