"""Counts the Moré-Garbow-Hillstrom problems on which SciPy's `least_squares` reaches a published minimum.

    pip install scipy
    python benches/peers/mgh.py

The cases, the starts and the rule are those of `cargo bench -p newsamp-benches --bench mgh`.
Every residual function takes complex parameters, so that the complex step gives exact Jacobians.
"""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from numpy import cos, exp, ndarray, sin, sqrt
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

SCALES = (1, 10, 100)
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 20_000}
SETTINGS: dict[str, dict[str, object]] = {
    "complex-step Jacobians, tight tolerances": {"jac": "cs", **TIGHT},
    "defaults": {},
}
TABLES: dict[str, ndarray] = {
    name: np.array(numbers.replace(",", " ").split(), dtype=float)
    for name, numbers in re.findall(
        r"const (\w+):[^=]*=\s*\[(.*?)\]",
        (Path(__file__).parent.parent / "src/mgh/tables.rs").read_text(encoding="utf-8"),
        re.DOTALL,
    )
}


class Case(NamedTuple):
    name: str
    start: ArrayLike
    minima: list[float]
    residuals: Callable[[ndarray], ndarray]


def upto(n: int) -> ndarray:
    return np.arange(1.0, n + 1)


def rosenbrock(x: ndarray) -> ndarray:
    return np.r_[10 * (x[1::2] - x[::2] ** 2), 1 - x[::2]]


def freudenstein_roth(x: ndarray) -> ndarray:
    a, b = x
    return np.r_[a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b]


def powell_badly_scaled(x: ndarray) -> ndarray:
    return np.r_[1e4 * x[0] * x[1] - 1, exp(-x).sum() - 1.0001]


def brown_badly_scaled(x: ndarray) -> ndarray:
    return np.r_[x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]


def beale(x: ndarray) -> ndarray:
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


def jennrich_sampson(x: ndarray) -> ndarray:
    t = upto(10)
    return 2 + 2 * t - exp(t * x[0]) - exp(t * x[1])


def helical_valley(x: ndarray) -> ndarray:
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + (0.5 if x[0].real < 0 else 0)
    return np.r_[10 * (x[2] - 10 * turns), 10 * (sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]


def bard(x: ndarray) -> ndarray:
    u = upto(15)
    return TABLES["BARD"] - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def gaussian(x: ndarray) -> ndarray:
    return x[0] * exp(-x[1] * ((8 - upto(15)) / 2 - x[2]) ** 2 / 2) - TABLES["GAUSSIAN"]


def meyer(x: ndarray) -> ndarray:
    return x[0] * exp(x[1] / (45 + 5 * upto(16) + x[2])) - TABLES["MEYER"]


def gulf(x: ndarray) -> ndarray:
    t = upto(99) / 100
    distance = 25 + (-50 * np.log(t)) ** (2 / 3) - x[1]
    return exp(-((distance * np.sign(distance.real)) ** x[2]) / x[0]) - t


def box_3d(x: ndarray) -> ndarray:
    t = upto(10) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def powell_singular(x: ndarray) -> ndarray:
    a, b, c, d = x.reshape(-1, 4).T
    return np.r_[a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2]


def wood(x: ndarray) -> ndarray:
    _, b, c, d = x
    return np.r_[rosenbrock(x[:2]), sqrt(90) * (d - c**2), 1 - c, sqrt(10) * (b + d - 2), (b - d) / sqrt(10)]


def kowalik_osborne(x: ndarray) -> ndarray:
    u = TABLES["KOWALIK_OSBORNE_U"]
    return TABLES["KOWALIK_OSBORNE_Y"] - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def brown_dennis(x: ndarray) -> ndarray:
    t = upto(20) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def osborne_1(x: ndarray) -> ndarray:
    t = 10 * np.arange(33)
    return TABLES["OSBORNE_1"] - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4])


def biggs_exp6(x: ndarray) -> ndarray:
    t = upto(13) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def osborne_2(x: ndarray) -> ndarray:
    t = np.arange(65) / 10
    peaks = exp(-((t[:, None] - x[8:]) ** 2) * x[5:8]) @ x[1:4]
    return TABLES["OSBORNE_2"] - x[0] * exp(-t * x[4]) - peaks


def watson(x: ndarray) -> ndarray:
    powers = np.vander(upto(29) / 29, len(x), increasing=True)
    slope = powers[:, :-1] @ (upto(len(x) - 1) * x[1:])
    return np.r_[slope - (powers @ x) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]


def penalty_1(x: ndarray) -> ndarray:
    return np.r_[sqrt(1e-5) * (x - 1), x @ x - 0.25]


def penalty_2(x: ndarray) -> ndarray:
    j = upto(len(x))
    excess = exp(x / 10) - exp(j / 10)
    small = np.r_[excess[1:] + excess[:-1], exp(x[1:] / 10) - exp(-0.1)]
    return np.r_[x[0] - 0.2, sqrt(1e-5) * small, j[::-1] @ x**2 - 1]


def variably_dimensioned(x: ndarray) -> ndarray:
    total = upto(len(x)) @ (x - 1)
    return np.r_[x - 1, total, total**2]


def trigonometric(x: ndarray) -> ndarray:
    return len(x) - cos(x).sum() + upto(len(x)) * (1 - cos(x)) - sin(x)


def brown_almost_linear(x: ndarray) -> ndarray:
    return np.r_[x[:-1] + x.sum() - (len(x) + 1), x.prod() - 1]


def boundary_value(x: ndarray) -> ndarray:
    h = 1 / (len(x) + 1)
    return 2 * x - np.r_[0, x[:-1]] - np.r_[x[1:], 0] + h**2 * (x + h * upto(len(x)) + 1) ** 3 / 2


def integral_equation(x: ndarray) -> ndarray:
    h = 1 / (len(x) + 1)
    t = h * upto(len(x))
    return x + h / 2 * (np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))) @ (x + t + 1) ** 3


def broyden_tridiagonal(x: ndarray) -> ndarray:
    return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1


def broyden_banded(x: ndarray) -> ndarray:
    band = sum(np.eye(len(x), k=k) for k in (-5, -4, -3, -2, -1, 1))
    return x * (2 + 5 * x**2) + 1 - band @ (x * (1 + x))


def linear_full_rank(x: ndarray) -> ndarray:
    return np.r_[x, np.zeros(20 - len(x))] - 2 / 20 * x.sum() - 1


def linear_rank_1(x: ndarray) -> ndarray:
    return upto(20) * (upto(len(x)) @ x) - 1


def linear_rank_1_zeros(x: ndarray) -> ndarray:
    return np.r_[0, upto(18), 0] * (upto(len(x))[1:-1] @ x[1:-1]) - 1


def chebyquad(x: ndarray) -> ndarray:
    integrals = [0 if i % 2 else -1 / (i * i - 1) for i in range(1, len(x) + 1)]
    return chebvander(2 * x - 1, len(x)).mean(axis=0)[1:] - integrals


PARABOLA = upto(10) / 11 * (upto(10) / 11 - 1)
CASES = [
    Case("rosenbrock", [-1.2, 1], [0], rosenbrock),
    Case("freudenstein-roth", [0.5, -2], [0, 48.9842], freudenstein_roth),
    Case("powell-badly-scaled", [0, 1], [0], powell_badly_scaled),
    Case("brown-badly-scaled", [1, 1], [0], brown_badly_scaled),
    Case("beale", [1, 1], [0], beale),
    Case("jennrich-sampson", [0.3, 0.4], [124.362], jennrich_sampson),
    Case("helical-valley", [-1, 0, 0], [0], helical_valley),
    Case("bard", [1, 1, 1], [8.21487e-3, 17.4286], bard),  # The second is at infinity.
    Case("gaussian", [0.4, 1, 0], [1.12793e-8], gaussian),
    Case("meyer", [0.02, 4000, 250], [87.9458], meyer),
    Case("gulf", [5, 2.5, 0.15], [0], gulf),
    Case("box-3d", [0, 10, 20], [0], box_3d),
    Case("powell-singular", [3, -1, 0, 1], [0], powell_singular),
    Case("wood", [-3, -1, -3, -1], [0], wood),
    # The second is at infinity.
    Case("kowalik-osborne", [0.25, 0.39, 0.415, 0.39], [3.07505e-4, 1.02734e-3], kowalik_osborne),
    Case("brown-dennis", [25, 5, -5, -1], [85822.2], brown_dennis),
    Case("osborne-1", [0.5, 1.5, -1, 0.01, 0.02], [5.46489e-5], osborne_1),
    Case("biggs-exp6", [1, 2, 1, 1, 1, 1], [0, 5.65565e-3], biggs_exp6),
    Case("osborne-2", [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], [4.01377e-2], osborne_2),
    Case("watson-6", [0] * 6, [2.28767e-3], watson),
    Case("watson-9", [0] * 9, [1.39976e-6], watson),
    Case("extended-rosenbrock", [-1.2, 1] * 5, [0], rosenbrock),
    Case("extended-powell", [3, -1, 0, 1] * 3, [0], powell_singular),
    Case("penalty-1-4", upto(4), [2.24997e-5], penalty_1),
    Case("penalty-1-10", upto(10), [7.08765e-5], penalty_1),
    Case("penalty-2", [0.5] * 10, [2.93660e-4], penalty_2),
    Case("variably-dimensioned", 1 - upto(10) / 10, [0], variably_dimensioned),
    Case("trigonometric", [0.1] * 10, [0, 2.79506e-5], trigonometric),
    Case("brown-almost-linear", [0.5] * 10, [0, 1], brown_almost_linear),
    Case("boundary-value", PARABOLA, [0], boundary_value),
    Case("integral-equation", PARABOLA, [0], integral_equation),
    Case("broyden-tridiagonal", [-1] * 10, [0], broyden_tridiagonal),
    Case("broyden-banded", [-1] * 10, [0], broyden_banded),
    Case("linear-full-rank", [1] * 10, [10], linear_full_rank),
    Case("linear-rank-1", [1] * 10, [380 / 82], linear_rank_1),
    Case("linear-rank-1-zeros", [1] * 10, [454 / 74], linear_rank_1_zeros),
    Case("chebyquad", upto(8) / 9, [3.51687e-3], chebyquad),
]


def scaled_start(case: Case, scale: int) -> ndarray:
    """As in MINPACK, a start of all zeros is scaled by setting every parameter to `scale`."""
    start = np.array(case.start, dtype=float)
    return scale * start if scale == 1 or start.any() else np.full_like(start, scale)


def miss(case: Case, scale: int, settings: dict[str, object]) -> str | None:
    """How the run ended, unless it reached a published minimum."""
    try:
        result = least_squares(case.residuals, scaled_start(case, scale), **settings)
    except (ValueError, np.linalg.LinAlgError) as error:
        return f"error: {error}"
    total = 2 * result.cost
    if any(abs(total - value) <= 1e-4 * value if value else total < 1e-10 for value in case.minima):
        return None
    return f"{total:.6e} after {result.nfev} evaluations: {result.message}"


def main() -> None:
    # The far starts overflow, which the list of misses shows.
    warnings.simplefilter("ignore", RuntimeWarning)
    for title, settings in SETTINGS.items():
        print(f"SciPy {scipy.__version__}, {title}")
        for scale in SCALES:
            misses = {case.name: ending for case in CASES if (ending := miss(case, scale, settings))}
            count = len(CASES) - len(misses)
            print(f"  {count} of {len(CASES)} reach a published minimum from {scale} times the start")
            for name, ending in misses.items():
                print(f"    {name:21} {ending}")


if __name__ == "__main__":
    main()
