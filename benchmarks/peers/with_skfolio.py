"""skfolio's side. Each example takes the fastest of cvxpy's free solvers that is accurate."""

from skfolio import RiskMeasure
from skfolio.optimization import DistributionallyRobustCVaR, MeanRisk, ObjectiveFunction
from skfolio.uncertainty_set import EmpiricalMuUncertaintySet

from benchmarks.peers.data import DECADES, EIGHT, LEVEL, RECENT

MOST_RETURN = {
    "objective_function": ObjectiveFunction.MAXIMIZE_RETURN,
    "risk_measure": RiskMeasure.CVAR,
}


def fit(kind, returns, solver="CLARABEL", **settings):
    return kind(solver=solver, **settings).fit(returns).problem_values_["objective"]


def least_cvar():
    return fit(MeanRisk, DECADES, risk_measure=RiskMeasure.CVAR)


def cvar_limit():
    return fit(MeanRisk, DECADES, **MOST_RETURN, max_cvar=0.025)


def least_evar():
    return fit(MeanRisk, RECENT, risk_measure=RiskMeasure.EVAR)


def uncertain_mean():
    likely = EmpiricalMuUncertaintySet(confidence_level=0.9, diagonal=False)
    return fit(MeanRisk, RECENT, **MOST_RETURN, max_cvar=0.02, mu_uncertainty_set_estimator=likely)


def moment_cvar():
    """Given two moments, the worst CVaR is the mean loss plus a multiple of its deviation."""
    return -fit(
        MeanRisk,
        EIGHT,
        objective_function=ObjectiveFunction.MAXIMIZE_UTILITY,
        risk_measure=RiskMeasure.STANDARD_DEVIATION,
        risk_aversion=(LEVEL / (1 - LEVEL)) ** 0.5,
    )


def wasserstein_cvar():
    return fit(DistributionallyRobustCVaR, RECENT, wasserstein_ball_radius=0.01)
