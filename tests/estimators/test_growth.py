"""Another design matrix or likelihood is a few lines, and gives the GLM's answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import statsmodels.api as sm

from netmetabin import netmetabin, pairwise
from netmetabin.estimators.core.newton import maximise
from netmetabin.estimators.core.predictor import DesignMatrix
from netmetabin.estimators.engines.conditional.likelihood import Conditional, multinomial
from netmetabin.estimators.methods.bayes.bayes import Bayes
from netmetabin.fits.fit import view_of
from tests.helpers import arms, close

# A is placebo, and D is B together with C.
DATA = arms("A60 B42; A55 C47; B44 D30; C50 D36; A66 D31; B40 C52", 900)
COMPONENTS = pd.DataFrame([[0, 0], [1, 0], [0, 1], [1, 1]], list("ABCD"), dtype=float)


def poisson_glm(columns):
    """The coefficients and standard errors of ``columns``, beside an intercept a study."""
    X = np.hstack([columns, pd.get_dummies(DATA["study"], dtype=float)])
    glm = sm.GLM(DATA["event"], X, sm.families.Poisson(), exposure=DATA["n"]).fit(tol=1e-13)
    return glm.params.to_numpy()[: columns.shape[1]], glm.bse.to_numpy()[: columns.shape[1]]


def test_components_in_a_conditional_likelihood():
    design = DesignMatrix(COMPONENTS.to_numpy())
    likelihood = Conditional(view_of(netmetabin(DATA)).registry, multinomial, design)
    theta, top = maximise(likelihood, design, np.zeros(4))
    beta, errors = poisson_glm(COMPONENTS.loc[DATA["treatment"]])
    close(theta, COMPONENTS @ beta)
    close(np.sqrt(design.covariance(top.information).diagonal()[1:3]), errors, 1e-7)


def test_components_in_least_squares():
    evidence = view_of(netmetabin(DATA, method="IV")).model.estimate.evidence
    additive = replace(evidence, design_matrix=DesignMatrix(COMPONENTS.to_numpy()))
    pairs = pairwise(DATA)
    X = COMPONENTS.loc[pairs["treat1"]].to_numpy() - COMPONENTS.loc[pairs["treat2"]].to_numpy()
    expected = sm.WLS(pairs["TE"], X, pairs["seTE"] ** -2).fit()
    solution = additive.regression.solve()
    close([*solution.beta, solution.Q], [*expected.params, expected.ssr])


def test_another_design_in_the_sampler():
    # So many events that odds ratios and rate ratios differ, and the priors do not matter.
    registry = view_of(netmetabin(DATA.assign(time=80), time="time")).registry
    method = Bayes(sm="IRR", draws=1000, warmup=300, chains=1, progress=False)
    studies = method.studies(registry)
    model = method.glmm(studies, COMPONENTS.to_numpy()[studies.treat], "common")
    close(
        method.joint(studies, model).beta, poisson_glm(COMPONENTS.loc[DATA["treatment"]])[0], 0.04
    )
