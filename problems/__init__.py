"""Ready-made problems, declared with bdro's public names alone."""

from problems._inventory import multi_item_newsvendor, newsvendor
from problems._portfolios import cvar_portfolio, portfolio
from problems._replenishment import replenishment

__all__ = ["cvar_portfolio", "multi_item_newsvendor", "newsvendor", "portfolio", "replenishment"]
