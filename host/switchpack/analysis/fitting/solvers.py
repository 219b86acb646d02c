"""Two small bounded least-squares solvers, so that fitting does not need SciPy installed."""

from collections.abc import Callable

import numpy as np

from switchpack.analysis.fitting.runs import Array

_MAX_STEPS = 60
_PROBE = 1e-5
_LONGEST_STEP = 1.0


def linear(matrix: Array, target: Array, lowest: Array) -> Array:
    """The x of at least `lowest` that brings matrix @ x nearest to `target`, by active sets."""
    gram, pull = matrix.T @ matrix, matrix.T @ target
    # Keeps an unknown that no row mentions from making the system singular.
    gram += 1e-12 * np.trace(gram) / len(gram) * np.eye(len(gram))
    x = np.maximum(np.linalg.solve(gram, pull), lowest)
    free = x > lowest
    for _ in range(10 * len(x)):
        goal = x.copy()
        held = gram[np.ix_(free, ~free)] @ x[~free]
        goal[free] = np.linalg.solve(gram[np.ix_(free, free)], pull[free] - held)
        crossing = np.flatnonzero(goal < lowest)
        if len(crossing):
            shares = (x - lowest)[crossing] / (x - goal)[crossing]
            first = crossing[shares.argmin()]
            x += shares.min() * (goal - x)
            x[first], free[first] = lowest[first], False
            continue
        x = goal
        push = np.where(free, 0.0, pull - gram @ x)
        if push.max() <= 1e-10 * np.abs(pull).max():
            break
        free[push.argmax()] = True
    return np.asarray(x)


def nonlinear(errors: Callable[[Array], Array], start: Array, low: Array, high: Array) -> Array:
    """Levenberg-Marquardt on the logarithms of positive unknowns. Equal bounds fix an unknown."""
    moving = np.flatnonzero(low < high)
    floor, ceiling = np.log(low[moving]), np.log(high[moving])

    def unknowns(x: Array) -> Array:
        whole = low.copy()
        whole[moving] = np.exp(x)
        return whole

    x = np.clip(np.log(start[moving]), floor, ceiling)
    now, damping = errors(unknowns(x)), 1e-3
    for _ in range(_MAX_STEPS):
        probes = x + _PROBE * np.eye(len(x))
        slopes = np.column_stack([(errors(unknowns(probe)) - now) / _PROBE for probe in probes])
        downhill = -slopes.T @ now
        free = ~((x <= floor) & (downhill < 0) | (x >= ceiling) & (downhill > 0))
        gram = slopes[:, free].T @ slopes[:, free]
        if not gram.any():
            break
        while damping < 1e6:
            step = np.zeros(len(x))
            brake = damping * np.diag(gram.diagonal() + 1e-6 * gram.diagonal().max())
            step[free] = np.linalg.solve(gram + brake, downhill[free])
            step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
            tried_x = np.clip(x + step, floor, ceiling)
            tried = errors(unknowns(tried_x))
            if tried @ tried < now @ now:
                break
            damping *= 10
        else:
            break
        settled = tried @ tried > (1 - 1e-6) * (now @ now)
        x, now, damping = tried_x, tried, damping / 10
        if settled:
            break
    return unknowns(x)
