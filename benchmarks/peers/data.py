"""The synthetic numbers that both sides use. RandomState gives the same ones in every numpy."""

from types import SimpleNamespace

import numpy as np
from numpy.random import RandomState


def shared(make):
    return SimpleNamespace(**make(RandomState(0)))


def daily_returns(days, assets):
    """One market factor and heavy tails, at about the scale of large stocks."""
    rng = RandomState(0)
    market = 0.008 * rng.standard_t(4, (days, 1)) * rng.uniform(0.5, 1.5, assets)
    own = rng.standard_t(4, (days, assets)) * rng.uniform(0.006, 0.016, assets)
    noise = market + own
    return np.linspace(0.0003, 0.0015, assets) + noise - noise.mean(axis=0)


def distances(here, there):
    return np.linalg.norm(here[:, None] - there, axis=2)


LEVEL = 0.95
YEAR, EIGHT = daily_returns(253, 5), daily_returns(250, 8)
RECENT, DECADES = daily_returns(505, 20), daily_returns(5569, 20)


@shared
def stocks(rng, n=150):
    rank = np.arange(1, n + 1)
    spread = 0.05 / (3 * n) * np.sqrt(2 * rank * n * (n + 1))
    return {"n": n, "mean": 1.15 + 0.05 * rank / n, "spread": spread, "budget": 5}


@shared
def sack(rng, n=50):
    value, weight = 2.0 * rng.randint(5, 10, n), 2.0 * rng.randint(10, 41, n)
    return {"n": n, "value": value, "weight": weight, "room": 2000, "budget": 3, "target": 580}


@shared
def factories(rng):
    season = 1 + 0.5 * np.sin(np.pi * np.arange(24) / 12)
    return {"low": 800 * season, "high": 1200 * season, "cost": np.outer([1, 1.5, 2], season)}


@shared
def network(rng, n=30):
    places = rng.uniform(0, 10, (n, 2))
    return {"n": n, "places": places, "cost": distances(places, places), "total": 20 * n**0.5}


@shared
def stores(rng, n=10):
    places, capacity = rng.uniform(0, 10, (n, 2)), 20 / (n - 1) / rng.rand(n, n)
    demand = rng.uniform(0, 20, (20, n))
    return {"n": n, "cost": distances(places, places), "capacity": capacity, "demand": demand}


@shared
def taxis(rng, n=10):
    demand = rng.gamma(6, rng.uniform(1, 10, n), (77, n))
    bounds = {"low": demand.min(axis=0), "high": demand.max(axis=0)}
    return {"n": n, "fare": rng.uniform(3.6, 4.7, n), "demand": demand, **bounds}


@shared
def kiosk(rng):
    price, high = rng.uniform(1, 5, 2), rng.uniform(0, 100, 2)
    demand = high * rng.rand(50, 2)
    return {"price": price, "high": high, "demand": demand, "radius": 0.01 * high.min()}


@shared
def funds(rng, n=10):
    rank = np.arange(1, n + 1)
    returns = rng.normal(0, 0.02, (100, 1)) + rng.normal(0.03 * rank, 0.025 * rank, (100, n))
    return {"n": n, "returns": returns, "radius": 0.01}


@shared
def tree(rng):
    """Three periods, each good or bad for a stock and a bond."""
    bad = np.indices((2, 2, 2)).reshape(3, 8).T
    return {"growth": np.array([[1.25, 1.14], [1.06, 1.12]])[bad], "start": 55, "goal": 80}


@shared
def program(rng, n=4):
    """A small linear program whose row is `row + mix @ u`."""
    sides = np.vstack([np.eye(n), -np.eye(n), rng.normal(size=(n, n))])
    shape = {"mix": np.eye(n) + 0.2 * rng.normal(size=(n, n)), "sides": sides}
    return {"n": n, "gain": rng.uniform(1, 2, n), "row": rng.uniform(2, 4, n), **shape}


@shared
def sites(rng, n=5, m=8):
    margin = 15 - distances(rng.uniform(0, 10, (n, 2)), rng.uniform(0, 10, (m, 2)))
    costs = {"margin": margin, "opening": rng.uniform(100, 200, n)}
    return {"n": n, "m": m, "demand": rng.uniform(20, 40, m), **costs}


@shared
def labelled(rng, n=100, width=5):
    features, truth = rng.normal(size=(n, width)), rng.normal(size=width)
    response = features @ truth + 0.5 + 1.5 * rng.normal(size=n)
    return {"width": width, "features": features, "response": response, "label": np.sign(response)}
