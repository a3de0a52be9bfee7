"""Staff, patients and passengers. All data is synthetic."""

import cvxpy as cp
import numpy as np
from scipy import linalg

import bdro
from benchmarks.gallery.model import Model
from benchmarks.twin import Formulation, repeated


def staffing(observations: int = 28, hours: int = 24) -> Model:
    """How many start a shift in each hour, round the clock. Agency staff cover the rest."""
    on_duty = linalg.circulant(np.arange(hours) < hours // 3).astype(float)
    busy = 22 - 13 * np.cos(2 * np.pi * np.arange(hours) / hours)
    data, wage = np.random.default_rng(12).poisson(busy, (observations, hours)), 21 * (hours // 3)

    def by_hand(needs: np.ndarray) -> Formulation:
        starts = cp.Variable(hours, integer=True)
        agency = cp.sum(cp.pos(needs - repeated(on_duty @ starts, len(needs))), axis=1)
        return Formulation(55 * agency, wage * cp.sum(starts), [starts >= 0])

    starts = cp.Variable(hours, name="starts", integer=True)
    agency = cp.sum(cp.pos(bdro.Uncertain(hours, name="need", lower=0) - on_duty @ starts))
    problem = bdro.Problem(cp.Minimize(wage * cp.sum(starts) + 55 * agency), [starts >= 0])
    return Model(problem, data, by_hand)


def appointments(observations: int = 200, patients: int = 10) -> Model:
    """The length of each slot in a session, for the least total waiting."""
    data = np.random.default_rng(13).lognormal(2.9, 0.4, (observations, patients))
    session = 22 * patients

    def by_hand(durations: np.ndarray) -> Formulation:
        slots, waits = cp.Variable(patients, nonneg=True), cp.Variable(durations.shape, nonneg=True)
        late = waits @ np.eye(patients, k=1) + durations - repeated(slots, len(durations))
        return Formulation(cp.sum(waits, axis=1), 0, [waits >= late, cp.sum(slots) <= session])

    slots = cp.Variable(patients, name="slots", nonneg=True)
    durations, waits = bdro.Uncertain(patients, name="durations", lower=0), [0]
    for patient in range(patients):
        waits.append(cp.pos(waits[-1] + durations[patient] - slots[patient]))
    return Model(bdro.Problem(cp.Minimize(sum(waits)), [cp.sum(slots) <= session]), data, by_hand)


def airline_seats(observations: int = 100, legs: int = 8, fares: int = 40) -> Model:
    """Booking limits for fares that use one leg or two."""
    rng = np.random.default_rng(14)
    uses = np.zeros((legs, fares))
    uses[rng.integers(legs, size=(2, fares)), np.arange(fares)] = 1
    prices = rng.uniform(80, 400, fares) * np.sqrt(uses.sum(axis=0))
    mean = 5000 / prices
    data, seats = rng.poisson(mean, (observations, fares)), np.ceil(0.8 * uses @ mean)

    def by_hand(requests: np.ndarray) -> Formulation:
        offered = cp.Variable(fares, nonneg=True)
        sold = cp.minimum(repeated(offered, len(requests)), requests)
        return Formulation(-sold @ prices, 0, [uses @ offered <= seats], unit=1e3)

    offered = cp.Variable(fares, name="offered", nonneg=True)
    sold = cp.minimum(offered, bdro.Uncertain(fares, name="requests", lower=0))
    return Model(bdro.Problem(cp.Maximize(prices @ sold), [uses @ offered <= seats]), data, by_hand)
