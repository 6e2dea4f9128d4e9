"""Logit quantal response equilibria: along their path for one bid each, and by iteration for several."""
