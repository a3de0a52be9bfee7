"""The best recourse in every scenario, at a given decision."""
