"""A method's objective as a function of the decision: as numbers, and as cones."""
