"""Times `newsamp fit` beside scikit-learn, glum and LIBLINEAR, to a relative objective gap of 1e-8.

    pip install glum scikit-learn liblinear-multicore==2.50.0
    cargo build --release
    python benches/peers/compare.py [FILE ...]

Without files it makes two problems of its own. A FILE is a LIBSVM file, or a CSV file with a header
and the label in its first column; either may be compressed, and must have two classes.

Every entrant starts from data in memory, with an L2 penalty of 1/n. newsamp runs on its defaults.
Each peer gets the loosest tolerance that reaches the gap, which a user would not know. LIBLINEAR is the
multi-core release, not the older copy inside scikit-learn, and its own data layout is built untimed.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor
from liblinear import liblinearutil
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

Matrix = np.ndarray | sparse.csr_matrix
# Past this many columns, whatever forms a p x p matrix is left out.
MOST_DENSE = 10_000
# From a tolerance to the seconds that a fit took, and its coefficients.
Peer = Callable[[float], tuple[float, np.ndarray]]
LOSSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "logistic": lambda margin: np.logaddexp(0, -margin),
    "squared-hinge": lambda margin: np.maximum(0, 1 - margin) ** 2,
}


def estimator(make: Callable[[float], object], X: Matrix, y: np.ndarray) -> Peer:
    """A peer with scikit-learn's interface, made anew for each tolerance."""

    def fit(tol: float) -> tuple[float, np.ndarray]:
        model, start = make(tol), time.perf_counter()
        model.fit(X, y)
        return time.perf_counter() - start, np.ravel(model.coef_)

    return fit


def liblinear(solver: int, data: liblinearutil.problem, threads: bool = True) -> Peer:
    """LIBLINEAR's solver of this number. C = 1 is a penalty of 1/n on the mean loss."""

    def fit(tol: float) -> tuple[float, np.ndarray]:
        cores = f"-m {os.cpu_count()}" if threads else ""
        settings, start = liblinearutil.parameter(f"-s {solver} -c 1 -e {tol} -q {cores}"), time.perf_counter()
        model = liblinearutil.train(data, settings)
        seconds = time.perf_counter() - start
        # Its coefficients favour whichever label it lists first.
        return seconds, np.ctypeslib.as_array(model.w, (model.nr_feature,)) * model.get_labels()[0]

    return fit


def peers(loss: str, X: Matrix, y: np.ndarray) -> dict[str, Peer]:
    """The entrants by name. None has an intercept, which LIBLINEAR would penalise."""
    data = liblinearutil.problem(2 * y - 1, sparse.csr_matrix(X))
    if loss == "squared-hinge":
        return {"LIBLINEAR primal": liblinear(2, data), "LIBLINEAR dual": liblinear(1, data)}
    common = {"fit_intercept": False, "max_iter": 2000}

    def scikit_learn(solver: str) -> Peer:
        return estimator(lambda tol: LogisticRegression(solver=solver, tol=tol, **common), X, y)

    def glum(tol: float) -> GeneralizedLinearRegressor:
        return GeneralizedLinearRegressor(family="binomial", alpha=1 / len(y), gradient_tol=tol, **common)

    entrants = {
        "scikit-learn L-BFGS": scikit_learn("lbfgs"),
        "LIBLINEAR primal": liblinear(0, data),
        "LIBLINEAR dual": liblinear(7, data, threads=False),
    }
    if X.shape[1] > MOST_DENSE:
        return entrants
    return {"scikit-learn Newton-Cholesky": scikit_learn("newton-cholesky"), "glum": estimator(glum, X, y), **entrants}


def problems(files: list[Path], scratch: Path) -> Iterator[tuple[str, Matrix, np.ndarray, Path]]:
    """Each problem's name, features, 0/1 labels, and a file of it for newsamp."""

    def dense(name: str, X: np.ndarray, y: np.ndarray) -> tuple[str, Matrix, np.ndarray, Path]:
        np.savez(scratch / "problem.npz", X=X, y=y)
        return name, X, y, scratch / "problem.npz"

    for file in files:
        if ".csv" in file.suffixes:
            table = pd.read_csv(file).to_numpy(float)
            yield dense(file.name, np.ascontiguousarray(table[:, 1:]), 1.0 * (table[:, 0] == table[:, 0].max()))
        else:
            X, labels = load_svmlight_file(str(file))
            X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
            yield file.name, X, 1.0 * (labels == labels.max()), file
    for name, n, p, link in [] if files else [("independent", 200_000, 200, 0.0), ("correlated", 500_000, 60, 0.95)]:
        rng = np.random.default_rng(0)
        X = rng.normal(size=(n, p)) @ np.linalg.cholesky(link ** abs(np.subtract.outer(range(p), range(p)))).T
        score = X @ rng.normal(size=p)
        yield dense(name, X, 1.0 * (score / score.std() + rng.logistic(size=n) / 2 > 0))


def compare(name: str, X: Matrix, y: np.ndarray, file: Path, loss: str, options: argparse.Namespace) -> None:
    n = len(y)

    def objective(w: np.ndarray) -> float:
        return LOSSES[loss]((2 * y - 1) * (X @ w)).mean() + w @ w / (2 * n)

    def ours(*flags: str) -> tuple[float, float]:
        command = [options.binary, "fit", file, "--loss", loss, "--l2", repr(1 / n), "--no-intercept", "--json", *flags]
        fit = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        return fit["fit_seconds"], objective(np.array(fit["coefficients"]))

    all_rows = ["--sample-size", str(n)] if X.shape[1] <= MOST_DENSE else []
    minimum = ours(*all_rows, "--tol", "1e-14")[1]
    runs = np.array([ours("--seed", str(seed)) for seed in range(options.runs)])
    own = np.median(runs[:, 0])
    print(f"\n{name}, {loss}: {n} x {X.shape[1]}\n  {'newsamp':30}{own:9.3f} s  gap {runs[:, 1].max() / minimum - 1:8.0e}")
    for peer, fit in peers(loss, X, y).items():
        verdict = "did not reach the gap"
        for tol in np.logspace(-1, -12, 12):
            seconds, coefficients = fit(tol)
            # A peer that beat the supposed minimum would show here as a negative gap.
            if (gap := objective(coefficients) / minimum - 1) <= 1e-8:
                seconds = np.median([seconds, *(fit(tol)[0] for _ in range(options.runs - 1))])
                verdict = f"{seconds:9.3f} s  gap {gap:8.0e}  {seconds / own:6.1f} times newsamp's time"
                break
            if seconds > options.limit:
                break
        print(f"  {peer:30}{verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--binary", default=Path(__file__).resolve().parents[2] / "target/release/newsamp")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--limit", type=float, default=10, help="a peer is dropped after a fit of so many seconds")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for problem in problems(options.files, Path(scratch)):
            for loss in LOSSES:
                compare(*problem, loss, options)


if __name__ == "__main__":
    main()
