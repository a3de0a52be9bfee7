"""The public names. Importing them loads cvxpy and scipy, which takes a second or two."""

from bdro._data.files.reading import read_data
from bdro._data.history import History
from bdro._data.periodic import Periodic
from bdro._errors import (
    DataError,
    Error,
    InfeasibleError,
    ModelError,
    ResultWarning,
    SolverError,
    UnboundedError,
)
from bdro._export.program import Program
from bdro._families.base import Family
from bdro._families.categorical import Categorical
from bdro._families.exponential import Exponential
from bdro._families.mcmc import MCMC
from bdro._families.multivariate_normal import MultivariateNormal
from bdro._families.normal import LogNormal, Normal
from bdro._families.poisson import Poisson
from bdro._families.regression.family import Regression
from bdro._families.scenarios import Scenarios
from bdro._methods.bayesian_dro import BayesianAverage, BayesianDRO
from bdro._methods.bayesian_sets import BayesianSetDRO
from bdro._methods.empirical import Empirical, EmpiricalDRO
from bdro._methods.posterior_risk import BayesianRisk, PosteriorDRO
from bdro._methods.robust.moments import MomentDRO
from bdro._methods.robust.worst_case import WorstCase
from bdro._methods.wasserstein.method import WassersteinDRO
from bdro._model.leaves import Recourse, Uncertain
from bdro._model.risks import cvar, expectation, probability
from bdro._model.robust import robust
from bdro._model.state import State
from bdro._policies.policy import Policy
from bdro._problem import Problem
from bdro._results.solution import Solution
from bdro._studies.backtesting import backtest
from bdro._studies.planning.plan import plan
from bdro._studies.simulation import simulate
from bdro._studies.study import Study
from bdro._studies.tuning import tune

__all__ = [
    "MCMC",
    "BayesianAverage",
    "BayesianDRO",
    "BayesianRisk",
    "BayesianSetDRO",
    "Categorical",
    "DataError",
    "Empirical",
    "EmpiricalDRO",
    "Error",
    "Exponential",
    "Family",
    "History",
    "InfeasibleError",
    "LogNormal",
    "ModelError",
    "MomentDRO",
    "MultivariateNormal",
    "Normal",
    "Periodic",
    "Poisson",
    "Policy",
    "PosteriorDRO",
    "Problem",
    "Program",
    "Recourse",
    "Regression",
    "ResultWarning",
    "Scenarios",
    "Solution",
    "SolverError",
    "State",
    "Study",
    "UnboundedError",
    "Uncertain",
    "WassersteinDRO",
    "WorstCase",
    "backtest",
    "cvar",
    "expectation",
    "plan",
    "probability",
    "read_data",
    "robust",
    "simulate",
    "tune",
]
