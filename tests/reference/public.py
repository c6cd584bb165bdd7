"""Prints the constants of modelling/public_data.rs: python tests/reference/public.py FOLDER"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import weibull_min
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.miscmodels.ordinal_model import OrderedModel

people = pd.read_csv(f"{sys.argv[1]}/nafld.csv.gz").dropna(subset=["age", "male", "bmi", "futime", "status"])


class Weibull(GenericLikelihoodModel):
    def loglikeobs(self, params):
        law = weibull_min(np.exp(params[-1]), scale=np.exp(self.exog @ params[:-1]))
        return np.where(people.status, law.logpdf(self.endog), law.logsf(self.endog))


model = Weibull(people.futime, people[["age", "male", "bmi"]].assign(one=1.0), extra_params_names=["ln_shape"])
fit = model.fit(start_params=np.array([-0.07, -0.3, 0, 14, 0.2]), method="newton", disp=False)
print(f"const WEIBULL: [f64; 5] = {np.round(fit.params, 8).tolist()};")
print(f"const WEIBULL_ERRORS: [f64; 5] = {np.round(fit.bse, 8).tolist()};")

ratings = pd.read_csv(f"{sys.argv[1]}/insteval.csv.gz")
model = OrderedModel(ratings.y, ratings[["studage", "lectage", "service"]], distr="logit")
params = model.fit(method="newton", disp=False).params.to_numpy()
first, *others = model.transform_threshold_params(params)[1:-1]
print(f"const ORDINAL: [f64; 7] = {np.round([*params[:3], -first, *(np.array(others) - first)], 8).tolist()};")
