"""Convex sets of outcomes, and worst cases over them as ordinary constraints."""
