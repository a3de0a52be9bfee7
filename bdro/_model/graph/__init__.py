"""A cost for one outcome, as a graph that handles all outcomes at once.

Every node's value is a (size, scenarios) array: the expression flattened in row-major order, one
column per scenario. A node that does not depend on the outcome has a single column.
"""
