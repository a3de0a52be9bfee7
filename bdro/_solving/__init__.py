"""Algorithms find decisions and bounds, and a certificate judges them."""
