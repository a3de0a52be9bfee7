"""A lower estimate of each scenario's recourse cost, from the multipliers found so far.

The dual of fixed recourse is the same in every scenario and at every decision. So each vector of
multipliers gives a cut that is valid for all: constant + rates · links.
"""

from functools import partial

import numpy as np

from bdro._arrays import Array
from bdro._model.graph.evaluation import Values
from bdro._model.scenarios.costs import Costs
from bdro._solving.recourse.stages import Stages

# The scenarios keep their own cuts up to this many numbers. The oldest go first.
_OWN_NUMBERS = 40_000_000
# All scenarios try as many of the others' cuts as make a table of this size.
_SHARED_NUMBERS = 5_000_000


class CutPool:
    def __init__(self, stages: Stages) -> None:
        self._stages, self._count = stages, stages.sample.count
        self._links = [link for link in stages.links if link.decides]
        # Each is (constants, rates), with a row for each scenario.
        self._own: list[tuple[Array, Array]] = []
        # The constants are a table of scenarios by cuts, and the rates have a row for each cut.
        self._shared = np.zeros((self._count, 0)), np.zeros((0, sum(n.size for n in self._links)))

    def add(self, first: Values, prices: Values, floors: Array) -> None:
        """`floors` are the scenarios' least costs at the decision that gave `first`."""
        rates = np.hstack([np.zeros((self._count, 0)), *(prices[link].T for link in self._links)])
        constants = floors - np.vecdot(rates, self._link_values(first))
        self._own = [(constants, rates), *self._own][: max(_OWN_NUMBERS // max(rates.size, 1), 2)]
        room = max(_SHARED_NUMBERS // self._count, 1)
        chosen = slice(len(self._own) % 2, None, -(-2 * self._count // room))
        table = np.tile(constants[chosen], (self._count, 1))
        for link in (link for link in prices if not link.decides):
            own = prices[link][:, chosen]
            table += first[link].T @ own - np.vecdot(own.T, first[link][:, chosen].T)
        older, older_rates = self._shared
        self._shared = (
            np.hstack([table, older])[:, :room],
            np.vstack([rates[chosen], older_rates])[:room],
        )

    def at(self, x: Array) -> Costs:
        first, every = self._stages.first(x), np.arange(self._count)
        links, (table, shared_rates) = self._link_values(first), self._shared
        heights = table + links @ shared_rates.T
        best = heights.argmax(axis=1)
        values, rates = heights[every, best], shared_rates[best]
        for constants, own in self._own:
            heights = constants + (own @ links[0] if len(links) == 1 else np.vecdot(own, links))
            higher = heights > values
            values[higher], rates[higher] = heights[higher], own[higher]
        ends = np.cumsum([link.size for link in self._links], dtype=int)
        prices = {
            n: rates[:, end - n.size : end].T for n, end in zip(self._links, ends, strict=True)
        }
        gradient = partial(self._stages.gradient, first, prices)
        return Costs(self._stages.first_costs(first) + values, gradient)

    def _link_values(self, first: Values) -> Array:
        """A row for each scenario, or a single row if they are the same in all."""
        count = self._count if any(link.varies for link in self._links) else 1
        wide = (np.broadcast_to(first[link], (link.size, count)) for link in self._links)
        return np.vstack([np.zeros((0, count)), *wide]).T
