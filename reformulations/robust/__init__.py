"""Worst cases over a set of outcomes or of distributions, by conic duality."""
