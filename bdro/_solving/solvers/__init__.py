"""Calls to other people's solvers. Nothing that they return is taken as proven."""
