"""Weighted outcomes, and a model bound to them."""
