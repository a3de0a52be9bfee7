"""Affine maps, cone programs, and the builder that collects their variables and constraints."""
