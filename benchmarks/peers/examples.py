"""bdro's side of every example, by peer. The peer's side has the same name in with_PEER.py."""

from benchmarks.peers import learning, operations, portfolios

EXAMPLES = {
    "rsome": [
        portfolios.budget_portfolio,
        portfolios.box_cvar,
        portfolios.ellipsoid_cvar,
        portfolios.kl_cvar,
        portfolios.wasserstein_portfolio,
        portfolios.financial_plan,
        operations.knapsack,
        operations.satisficing_knapsack,
        operations.production_inventory,
        operations.network_lot_sizing,
        operations.two_stage_lot_sizing,
        operations.robust_vehicles,
        operations.sample_robust_vehicles,
        operations.wasserstein_newsvendor,
        operations.scarf_newsvendor,
    ],
    "lropt": [
        operations.ellipsoid_program,
        operations.polytope_program,
        operations.maximum_of_affine,
        operations.facility_location,
        portfolios.ellipsoid_portfolio,
        learning.robust_svm,
    ],
    "dro": [
        learning.kl_logistic,
        learning.chi2_least_squares,
        learning.tv_svm,
        learning.cvar_median_regression,
        learning.wasserstein_svm,
        learning.wasserstein_logistic,
        learning.wasserstein_least_squares,
        learning.wasserstein_median_regression,
    ],
    "skfolio": [
        portfolios.least_cvar,
        portfolios.cvar_limit,
        portfolios.least_evar,
        portfolios.uncertain_mean,
        portfolios.moment_cvar,
        portfolios.wasserstein_cvar,
    ],
}
