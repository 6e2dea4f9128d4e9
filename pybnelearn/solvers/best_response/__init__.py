"""Solvers that respond to the rivals' current strategies, again and again."""
