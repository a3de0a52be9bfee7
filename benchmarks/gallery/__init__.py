"""Textbook models at everyday sizes, each declared in bdro and written by hand in cvxpy.

Each entry of `MODELS` declares its problem anew. It takes `observations`, and its own sizes.
"""

from collections.abc import Callable

from benchmarks.gallery import energy, finance, learning, logistics, manufacturing, services
from benchmarks.gallery.model import Model

MODELS: dict[str, Callable[..., Model]] = {
    build.__name__: build
    for build in (
        energy.dispatch,
        energy.dispatch_recourse,
        energy.unit_commitment,
        energy.reservoir,
        finance.mean_variance,
        finance.scenario_variance,
        finance.market_impact,
        finance.cardinality,
        finance.kelly,
        finance.index_tracking,
        learning.logistic,
        learning.svm,
        learning.quantile_regression,
        learning.huber_regression,
        logistics.shipping,
        logistics.facility_location,
        logistics.siting,
        manufacturing.production_plan,
        manufacturing.lot_sizing,
        manufacturing.assemble_to_order,
        manufacturing.farmer,
        manufacturing.blending,
        services.staffing,
        services.appointments,
        services.airline_seats,
    )
}
