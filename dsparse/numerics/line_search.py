"""A step along a descent direction of a convex function, found from its slope alone.

Near a solution, differences of the function's values drown in rounding long before its slope does.
"""

from collections.abc import Callable

_SUFFICIENT_DECREASE = 1e-4
_FLAT = 0.1
_MAX_TRIALS = 40


def convex_step(slope_at: Callable[[float], float], initial_slope: float) -> float:
    """The unit step if it surely gives Armijo's decrease, else one near the line's minimiser."""
    end_slope = slope_at(1.0)
    if end_slope <= 0.0:
        return 1.0
    # The slope never falls, so this sum bounds twice the change in value from above.
    middle_slope = slope_at(0.5)
    if middle_slope + end_slope <= 2 * _SUFFICIENT_DECREASE * initial_slope:
        return 1.0
    if middle_slope > 0.0:
        return _slope_root(slope_at, 0.0, initial_slope, 0.5, middle_slope, initial_slope)
    return _slope_root(slope_at, 0.5, middle_slope, 1.0, end_slope, initial_slope)


def _slope_root(
    slope_at: Callable[[float], float],
    low: float,
    low_slope: float,
    high: float,
    high_slope: float,
    initial_slope: float,
) -> float:
    """False position, kept off the ends of the bracket, stopping on its descending side."""
    for _ in range(_MAX_TRIALS):
        share = min(max(low_slope / (low_slope - high_slope), 0.2), 0.8)
        step = low + share * (high - low)
        slope = slope_at(step)
        if slope > 0.0:
            high, high_slope = step, slope
            continue
        low, low_slope = step, slope
        if slope >= _FLAT * initial_slope:
            break
    return low
