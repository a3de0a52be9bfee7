"""A Bayesian regression for the next period: season, drift and features."""
