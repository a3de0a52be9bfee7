"""Minimising through values and subgradients, with the constraints kept in a small master."""
