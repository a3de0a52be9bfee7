"""The cone program of a model, plain and scaled."""
