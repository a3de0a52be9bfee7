"""The next period's decision for every series of a table."""
