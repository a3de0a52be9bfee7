"""Seeded synthetic models, solved by bdro in disguise and judged against a plain-cvxpy twin."""
