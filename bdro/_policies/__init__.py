"""Many periods, by stochastic dual dynamic programming. `sddp.py` states the recursion."""
