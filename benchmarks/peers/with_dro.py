"""dro's side. Each example takes the fastest of cvxpy's free solvers that is accurate."""

from dro.linear_model import KLDRO, TVDRO, Chi2DRO, CVaRDRO, WassersteinDRO

from benchmarks.peers.data import labelled


def fit(kind, loss, solver="CLARABEL", **settings):
    model = kind(labelled.width, model_type=loss, solver=solver)
    model.update(settings)
    model.fit(
        labelled.features, labelled.label if loss in ("svm", "logistic") else labelled.response
    )
    return model.robust_obj


def kl_logistic():
    return fit(KLDRO, "logistic", eps=0.1)


def chi2_least_squares():
    return fit(Chi2DRO, "ols", eps=0.5)


def tv_svm():
    return fit(TVDRO, "svm", eps=0.05)


def cvar_median_regression():
    return fit(CVaRDRO, "lad", alpha=0.2)


def wasserstein_svm():
    return fit(WassersteinDRO, "svm", eps=0.1, p=2)


def wasserstein_logistic():
    return fit(WassersteinDRO, "logistic", eps=0.1, p=2)


def wasserstein_least_squares():
    """dro takes the square of the radius, and reports the root of the loss."""
    return fit(WassersteinDRO, "ols", eps=0.1**2, p=2) ** 2


def wasserstein_median_regression():
    return fit(WassersteinDRO, "lad", eps=0.1, p=2)
