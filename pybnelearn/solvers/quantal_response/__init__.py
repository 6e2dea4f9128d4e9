"""The path of logit quantal response equilibria, for any game with one bid each."""
