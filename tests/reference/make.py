"""Writes values.json: statsmodels', scikit-learn's and glum's fits of the shipped data.

The tests compare the command line with that file, so they need no Python. To make it again:

    pip install glum pandas scikit-learn statsmodels && python tests/reference/make.py
"""

import json
from pathlib import Path

import glum
import numpy as np
import pandas as pd
import sklearn
import statsmodels
import statsmodels.api as sm
from scipy.optimize import minimize
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.svm import LinearSVC
from statsmodels.genmod import families

HERE = Path(__file__).resolve().parent
TABLES = {
    "randhie.csv": pd.read_csv(HERE / "../../data/randhie.csv"),
    "anes96.csv": pd.read_csv(HERE / "../../data/anes96.csv", sep="\t", quotechar="'"),
}
LOG = families.links.Log()


def split(file: str, target: str, others: list[str]) -> tuple[np.ndarray, np.ndarray]:
    table = TABLES[file].astype(float)
    return table.drop(columns=[target, *others]).to_numpy(), table[target].to_numpy()


def glm(file: str, target: str, loss: str, family: families.Family, **roles: str) -> dict:
    """Coefficients and both kinds of standard error, with the intercept last."""
    X, y = split(file, target, list(roles.values()))
    column = {role: TABLES[file][name].to_numpy() for role, name in roles.items()}
    # Weights count repeats, so repeating the rows is their definition.
    rows = np.repeat(np.arange(len(y)), column.pop("weights", 1))
    extra = {role: values[rows] for role, values in column.items()}
    model = sm.GLM(y[rows], sm.add_constant(X[rows], prepend=False), family, **extra)
    # Newton's method makes statsmodels use the observed Hessian, where IRLS uses the expected one.
    options = {"start_params": model.fit(tol=1e-13).params, "method": "newton", "max_start_irls": 0}
    classical, robust = model.fit(**options), model.fit(**options, cov_type="HC0")
    flags = "".join(f" --{role} {name}" for role, name in roles.items())
    return {
        "file": file,
        "flags": f"--target {target} --loss {loss}{flags}",
        "params": classical.params.tolist(),
        "classical": classical.bse.tolist(),
        "robust": robust.bse.tolist(),
    }


def reference_multinomial() -> dict:
    X, y = split("anes96.csv", "PID", [])
    model = sm.MNLogit(y, sm.add_constant(X, prepend=False))
    classical, robust = (model.fit(disp=False, tol=1e-13, cov_type=kind) for kind in ["nonrobust", "HC0"])
    flat = {"params": classical.params, "classical": classical.bse, "robust": robust.bse}
    return {"file": "anes96.csv", "flags": "--target PID --loss multinomial"} | {
        name: values.T.ravel().tolist() for name, values in flat.items()
    }


def penalised(l2: float = 0.01) -> list[dict]:
    """Objectives at scikit-learn's minima, and at SciPy's for the two losses that it lacks."""
    X, y = split("anes96.csv", "PID", [])
    fit = LogisticRegression(C=1 / (l2 * len(y)), solver="newton-cholesky", tol=1e-12, max_iter=1000).fit(X, y)
    chosen = fit.predict_log_proba(X)[np.arange(len(y)), y.astype(int)]
    found = {"--target PID --loss multinomial": -chosen.mean() + l2 / 2 * (fit.coef_**2).sum()}

    X, y = split("anes96.csv", "vote", [])
    signed = X * (2 * y - 1)[:, None]
    w = LinearSVC(C=1 / (l2 * len(y)), dual=False, fit_intercept=False, tol=1e-12, max_iter=10**6).fit(X, y).coef_[0]
    found["--target vote --loss squared-hinge --no-intercept"] = (np.maximum(0, 1 - signed @ w) ** 2).mean() + l2 / 2 * w @ w

    def huber(r: np.ndarray, delta: float) -> np.ndarray:
        return np.where(abs(r) <= delta, r**2 / 2, delta * (abs(r) - delta / 2))

    for flags, losses in [
        ("smoothed-hinge", lambda w: huber(np.maximum(0, 1.5 - signed @ w), 1.0)),
        ("huber --delta 0.3", lambda w: huber(X @ w - y, 0.3)),
    ]:
        best = minimize(lambda u: losses(u / X.std(0)).mean() + l2 / 2 * ((u / X.std(0)) ** 2).sum(), np.zeros(9), jac="3-point", tol=1e-12)
        found[f"--target vote --loss {flags} --no-intercept"] = best.fun
    return [{"file": "anes96.csv", "flags": f"{flags} --l2 {l2}", "objective": value} for flags, value in found.items()]


def glum_net(file: str, target: str, loss: str, family: object, l1: float, l2: float, **roles: str) -> dict:
    """The objective at glum's minimum, in which each loss is half the unit deviance."""
    X, y = split(file, target, list(roles.values()))
    weights, offset = (TABLES[file][roles[role]].to_numpy(float) for role in ["weights", "offset"])
    # glum divides by the weights, and a row of weight 0 is no row at all.
    X, y, offset, weights = (values[weights > 0] for values in [X, y, offset, weights])
    link = {"least-squares": "identity", "logistic": "logit"}.get(loss, "log")
    fit = glum.GeneralizedLinearRegressor(family=family, link=link, alpha=l1 + l2, l1_ratio=l1 / (l1 + l2), gradient_tol=1e-8, max_iter=1000)
    coef = fit.fit(X, y, sample_weight=weights, offset=offset).coef_
    deviance = fit.family_instance.deviance(y, fit.predict(X, offset=offset), sample_weight=weights / weights.sum())
    flags = "".join(f" --{role} {name}" for role, name in roles.items())
    return net(file, f"--target {target} --loss {loss}{flags}", deviance / 2, coef, l1, l2)


def net(file: str, flags: str, loss: float, coef: np.ndarray, l1: float, l2: float) -> dict:
    objective = loss + l1 * abs(coef).sum() + l2 / 2 * (coef**2).sum()
    return {"file": file, "flags": f"{flags} --l1 {l1} --l2 {l2}", "objective": objective, "zeros": int((coef == 0).sum())}


def glum_nets() -> list[dict]:
    # glum rounds a family's parameter to single precision, which holds 1.25 exactly.
    visits, survey = {"weights": "disea", "offset": "physlm"}, {"weights": "TVnews", "offset": "vote"}
    cases = [
        ("randhie.csv", "mdvis", "least-squares", "normal", visits),
        ("randhie.csv", "mdvis", "poisson", "poisson", visits),
        ("randhie.csv", "mdvis", "tweedie --power 1.25", glum.TweedieDistribution(1.25), visits),
        ("randhie.csv", "mdvis", "negative-binomial --alpha 1.25", glum.NegativeBinomialDistribution(1.25), visits),
        ("randhie.csv", "idp", "logistic", "binomial", visits),
        ("anes96.csv", "income", "gamma", "gamma", survey),
        ("anes96.csv", "income", "tweedie --power 3", "inverse.gaussian", survey),
    ]
    return [glum_net(*case, l1, l2, **roles) for *case, roles in cases for l1, l2 in [(0.02, 0.0), (0.004, 0.05)]]


def scikit_learn_nets(l1: float = 0.02, l2: float = 0.01) -> list[dict]:
    """These take weights but no offset. The first two are fitted to standardised columns."""
    weights = TABLES["anes96.csv"]["TVnews"].to_numpy(float)

    def standardised(target: str) -> tuple[np.ndarray, np.ndarray]:
        X, y = split("anes96.csv", target, ["TVnews"])
        X = X - np.average(X, 0, weights)
        return X / np.sqrt(np.average(X**2, 0, weights)), y

    X, y = standardised("income")
    fit = ElasticNet(alpha=10 * (l1 + l2), l1_ratio=l1 / (l1 + l2), tol=1e-13, max_iter=10**5).fit(X, y, weights)
    loss = np.average((fit.predict(X) - y) ** 2, weights=weights) / 2
    found = [net("anes96.csv", "--target income --loss least-squares --weights TVnews --standardize", loss, fit.coef_, 10 * l1, 10 * l2)]

    X, y = standardised("PID")
    fit = LogisticRegression(C=1 / ((l1 + l2) * weights.sum()), l1_ratio=l1 / (l1 + l2), solver="saga", tol=1e-12, max_iter=10**5, random_state=0)
    loss = -np.average(fit.fit(X, y, weights).predict_log_proba(X)[np.arange(len(y)), y.astype(int)], weights=weights)
    found.append(net("anes96.csv", "--target PID --loss multinomial --weights TVnews --standardize", loss, fit.coef_, l1, l2))

    X, y = split("anes96.csv", "vote", ["TVnews"])
    fit = LinearSVC(penalty="l1", C=1 / (l1 * weights.sum()), dual=False, fit_intercept=False, tol=1e-8, max_iter=10**6, random_state=0)
    coef = fit.fit(X, y, weights).coef_[0]
    loss = np.average(np.maximum(0, 1 - (2 * y - 1) * (X @ coef)) ** 2, weights=weights)
    return [*found, net("anes96.csv", "--target vote --loss squared-hinge --weights TVnews --no-intercept", loss, coef, l1, 0.0)]


values = {
    "versions": {"statsmodels": statsmodels.__version__, "scikit-learn": sklearn.__version__, "glum": glum.__version__},
    "estimates": [
        glm("randhie.csv", "mdvis", "least-squares", families.Gaussian()),
        glm("randhie.csv", "mdvis", "poisson", families.Poisson()),
        glm("randhie.csv", "mdvis", "tweedie --power 1.3", families.Tweedie(LOG, var_power=1.3)),
        glm("randhie.csv", "mdvis", "negative-binomial --alpha 1.2", families.NegativeBinomial(alpha=1.2)),
        glm("anes96.csv", "vote", "logistic", families.Binomial()),
        glm("anes96.csv", "vote", "probit", families.Binomial(families.links.Probit())),
        glm("anes96.csv", "income", "gamma", families.Gamma(LOG)),
        glm("anes96.csv", "income", "tweedie --power 3", families.Tweedie(LOG, var_power=3)),
        glm("anes96.csv", "TVnews", "poisson", families.Poisson(), exposure="age", weights="PID"),
        glm("anes96.csv", "income", "gamma", families.Gamma(LOG), offset="vote", weights="TVnews"),
        reference_multinomial(),
    ],
    "objectives": penalised(),
    "elastic_nets": glum_nets() + scikit_learn_nets(),
}
(HERE / "values.json").write_text(json.dumps(values, indent=1) + "\n")
