"""Times `newsamp fit` beside scikit-learn, glum and LIBLINEAR, to a relative objective gap of 1e-8.

    pip install glum scikit-learn
    cargo build --release
    python benches/peers/compare.py [FILE ...]

Without files it makes two problems of its own. A FILE is a LIBSVM file, or a CSV file with a header
and the label in its first column; either may be compressed, and must have two classes.

Every entrant starts from data in memory, with an L2 penalty of 1/n. newsamp runs on its defaults.
Each peer gets the loosest tolerance that reaches the gap, which a user would not know.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from glum import GeneralizedLinearRegressor
from scipy import sparse
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

Matrix = np.ndarray | sparse.csr_matrix
LOSSES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "logistic": lambda margin: np.logaddexp(0, -margin),
    "squared-hinge": lambda margin: np.maximum(0, 1 - margin) ** 2,
}


def peers(loss: str) -> dict[str, Callable[[float, int], object]]:
    """Estimators by tolerance and row count. None has an intercept, which LIBLINEAR would penalise."""
    common = {"fit_intercept": False, "max_iter": 2000}
    if loss == "squared-hinge":
        return {
            "LIBLINEAR primal": lambda tol, _: LinearSVC(dual=False, tol=tol, **common),
            "LIBLINEAR dual": lambda tol, _: LinearSVC(dual=True, tol=tol, **common),
        }
    return {
        "scikit-learn Newton-Cholesky": lambda tol, _: LogisticRegression(solver="newton-cholesky", tol=tol, **common),
        "glum": lambda tol, n: GeneralizedLinearRegressor(family="binomial", alpha=1 / n, gradient_tol=tol, **common),
        "scikit-learn L-BFGS": lambda tol, _: LogisticRegression(solver="lbfgs", tol=tol, **common),
        "LIBLINEAR": lambda tol, _: LogisticRegression(solver="liblinear", tol=tol, **common),
    }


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

    def theirs(estimator: object) -> tuple[float, float]:
        start = time.perf_counter()
        estimator.fit(X, y)
        return time.perf_counter() - start, objective(np.ravel(estimator.coef_))

    minimum = ours("--sample-size", str(n), "--tol", "1e-14")[1]
    runs = np.array([ours("--seed", str(seed)) for seed in range(options.runs)])
    own = np.median(runs[:, 0])
    print(f"\n{name}, {loss}: {n} x {X.shape[1]}\n  {'newsamp':30}{own:9.3f} s  gap {runs[:, 1].max() / minimum - 1:8.0e}")
    for peer, make in peers(loss).items():
        verdict = "did not reach the gap"
        for tol in np.logspace(-1, -12, 12):
            seconds, value = theirs(make(tol, n))
            # A peer that beat the supposed minimum would show here as a negative gap.
            if (gap := value / minimum - 1) <= 1e-8:
                seconds = np.median([seconds, *(theirs(make(tol, n))[0] for _ in range(options.runs - 1))])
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
