"""Writes inference.json: statsmodels' estimates, errors and statistics for `newsamp fit` on its default settings.

The data is the shipped data and trial.csv, which this script also writes, from a seed. To make them again:

    pip install pandas statsmodels && python tests/reference/inference.py
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels
import statsmodels.api as sm
from statsmodels.genmod.families import Binomial, Gamma, Gaussian, InverseGaussian, NegativeBinomial, Poisson, Tweedie, links

HERE = Path(__file__).resolve().parent
# statsmodels warns of every link that can leave its domain.
warnings.simplefilter("ignore")


def trial(rows: int = 240) -> pd.DataFrame:
    """Two features, 30 clinics, weights, and a response of each kind."""
    rng = np.random.default_rng(7)
    dose, age, clinic = rng.uniform(0, 2, rows).round(2), rng.uniform(2, 8, rows).round(1), rng.integers(0, 30, rows)
    level = 1 + 0.8 * dose + 0.2 * age + rng.uniform(-0.3, 0.3, 30)[clinic]
    trials, events = rng.integers(1, 30, rows), rng.poisson(level / 2)
    successes = rng.binomial(trials, level / 7)
    return pd.DataFrame({
        "dose": dose, "age": age, "clinic": clinic,
        "repeats": rng.integers(1, 4, rows), "size": rng.uniform(0.5, 4, rows).round(3), "years": rng.uniform(0.5, 2, rows).round(2),
        "trials": trials, "successes": successes, "share": (successes / trials).round(4), "event": rng.binomial(1, level / 7),
        "count": rng.negative_binomial(3, 3 / (3 + 2 * level)), "amount": rng.gamma(5, level / 5).round(3),
        "claims": rng.gamma(2 * events, 1.0).round(3), "wild": (1000 * level + 300 * rng.standard_t(2, rows)).round(1),
        "grade": np.digitize(level + rng.normal(0, 1, rows), [2.3, 3.2]),
    })


TRIAL = trial()
TRIAL.to_csv(HERE / "trial.csv", index=False)
VISITS = pd.read_csv(HERE / "../../data/randhie.csv")


def columns(table: pd.DataFrame, target: str, roles: dict) -> tuple[np.ndarray, dict]:
    """The design with the intercept last, and the file and flags that give it."""
    features = ["dose", "age"] if table is TRIAL else [name for name in table if name != target]
    unused = [name for name in table if name not in [*features, target, *roles.values()]]
    flags = f"--target {target}" + "".join(f" --{role} {name}" for role, name in roles.items())
    file = "tests/reference/trial.csv" if table is TRIAL else "data/randhie.csv"
    return sm.add_constant(table[features].to_numpy(float), prepend=False), {"file": file, "flags": flags + bool(unused) * f" --drop {','.join(unused)}"}


def glm(target: str, loss: str, family: object, table: pd.DataFrame = TRIAL, are: str = "", **roles: str) -> dict:
    X, case = columns(table, target, roles)
    # Repeating the rows is the definition of those weights.
    rows = np.repeat(np.arange(len(table)), table[roles["weights"]] if "weights" in roles and not are else 1)
    column = {role: table[name].to_numpy(float)[rows] for role, name in roles.items()}
    y = table[target].to_numpy(float)[rows]
    y = np.c_[y, column["trials"] - y] if "trials" in roles else y
    model = sm.GLM(y, X[rows], family, exposure=column.get("exposure"), var_weights=column["weights"] if are else None)
    start = np.r_[np.zeros(X.shape[1] - 1), family.link(model.endog.mean())]
    # Newton's method makes statsmodels use the observed Hessian, where IRLS uses the expected one.
    options = {"start_params": model.fit(start, tol=1e-13).params, "method": "newton", "max_start_irls": 0, "tol": 1e-14}
    fit = model.fit(**options)
    errors = {"classical": fit.bse, "robust": model.fit(**options, cov_type="HC0").bse}
    statistics = {"deviance": fit.deviance, "null_deviance": fit.null_deviance, "log_likelihood": fit.llf, "aic": fit.aic, "bic": fit.bic_llf}
    if table is TRIAL:
        errors["cluster"] = model.fit(**options, cov_type="cluster", cov_kwds={"groups": table["clinic"].to_numpy()[rows]}).bse
    if are == "sampling":
        errors["classical"] = errors["robust"]
        statistics |= dict.fromkeys(["log_likelihood", "aic", "bic"])
    return finish(case, f"{loss}{bool(are) * f' --weights-are {are}'}", fit.params, errors, statistics)


def finish(case: dict, loss: str, params: np.ndarray, errors: dict, statistics: dict) -> dict:
    errors = {kind: np.asarray(values).T.ravel().tolist() for kind, values in errors.items()}
    return case | {"flags": f"{case['flags']} --loss {loss}", "params": params.T.ravel().tolist(), "errors": errors, "statistics": statistics}


def by_likelihood(model: object, table: pd.DataFrame, **options: object) -> tuple[object, dict]:
    kinds = {"classical": {}, "robust": {"cov_type": "HC0"}}
    kinds |= {"cluster": {"cov_type": "cluster", "cov_kwds": {"groups": table["clinic"]}}} if table is TRIAL else {}
    fits = {kind: model.fit(method="newton", tol=1e-13, disp=False, **options, **more) for kind, more in kinds.items()}
    return fits["classical"], {kind: fit.bse for kind, fit in fits.items()}


def negative_binomial(table: pd.DataFrame, target: str, **roles: str) -> dict:
    """Alpha comes last among the estimates and the errors."""
    X, case = columns(table, target, roles)
    model = sm.NegativeBinomial(table[target].to_numpy(), X, **{role: table[name].to_numpy() for role, name in roles.items()})
    fit, errors = by_likelihood(model, table, start_params=model.fit(disp=False, maxiter=500).params)
    statistics = {"alpha": fit.params[-1], "log_likelihood": fit.llf, "aic": fit.aic, "bic": fit.bic}
    return finish(case, "negative-binomial --alpha auto", fit.params[:-1], errors, statistics)


def multinomial() -> dict:
    X, case = columns(TRIAL, "grade", {})
    fit, errors = by_likelihood(sm.MNLogit(TRIAL["grade"].to_numpy(), X), TRIAL)
    statistics = {"deviance": -2 * fit.llf, "null_deviance": -2 * fit.llnull, "log_likelihood": fit.llf, "aic": fit.aic, "bic": fit.bic}
    return finish(case, "multinomial", fit.params, errors, statistics)


def huber(table: pd.DataFrame, target: str) -> dict:
    X, case = columns(table, target, {})
    fit = sm.RLM(table[target].to_numpy(float), X).fit(conv="coefs", tol=1e-13, maxiter=2000)
    return finish(case, "huber --delta auto", fit.params, {"classical": fit.bse}, {"delta": 1.345 * fit.scale, "deviance": None, "aic": None})


LINKS = {"identity": links.Identity, "log": links.Log, "inverse": links.InversePower, "logit": links.Logit, "probit": links.Probit, "cloglog": links.CLogLog}
FAMILIES = [
    ("amount", "gaussian", Gaussian, ["identity", "log", "inverse"]),
    ("event", "binomial", Binomial, ["logit", "probit", "cloglog", "log", "identity"]),
    ("count", "poisson", Poisson, ["log", "identity"]),
    ("count", "negative-binomial --alpha 0.4", lambda link: NegativeBinomial(link, alpha=0.4), ["log", "identity"]),
    ("amount", "gamma", Gamma, ["log", "inverse", "identity"]),
    ("claims", "tweedie --power 1.4", lambda link: Tweedie(link, var_power=1.4), ["log", "inverse", "identity"]),
    ("amount", "tweedie --power 3", InverseGaussian, ["log", "inverse"]),
]
cases = [glm(target, f"{loss} --link {link}", family(LINKS[link]())) for target, loss, family, names in FAMILIES for link in names]
for target, loss, family, names in FAMILIES:
    for weights, are in [("repeats", ""), ("size", "precision"), ("size", "sampling")]:
        cases.append(glm(target, loss, family(LINKS[names[0]]()), weights=weights, are=are))
cases += [
    glm("successes", "binomial", Binomial(), trials="trials"),
    glm("successes", "binomial --link cloglog", Binomial(links.CLogLog()), trials="trials", weights="repeats"),
    glm("successes", "probit", Binomial(links.Probit()), trials="trials", weights="size", are="precision"),
    glm("share", "logistic", Binomial(), weights="trials", are="precision"),
    glm("count", "poisson", Poisson(), exposure="years"),
    glm("mdvis", "poisson", Poisson(), VISITS),
    negative_binomial(TRIAL, "count", exposure="years"),
    negative_binomial(VISITS, "mdvis"),
    multinomial(),
    huber(TRIAL, "wild"),
    huber(VISITS, "mdvis"),
]
lines = ",\n".join(json.dumps(case) for case in cases)
(HERE / "inference.json").write_text(f'{{"statsmodels": "{statsmodels.__version__}", "cases": [\n{lines}\n]}}\n')
