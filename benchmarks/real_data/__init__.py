"""Newsvendor orders on real demand, by bdro and by its rivals. See __main__.py."""
