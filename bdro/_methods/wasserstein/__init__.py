"""Wasserstein DRO: the exact form that a ball takes for each kind of cost and support."""

from bdro._methods.wasserstein.method import WassersteinDRO

__all__ = ["WassersteinDRO"]
