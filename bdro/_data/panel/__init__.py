"""A table of many series, laid out on one calendar."""
