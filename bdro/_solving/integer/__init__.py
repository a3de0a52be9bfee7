"""Integer decisions, by branch and bound on HiGHS."""
