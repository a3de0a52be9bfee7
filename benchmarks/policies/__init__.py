"""Policies over many periods: their speed, and their cost out of sample."""
