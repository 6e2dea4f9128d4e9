"""Monotone equilibria with one bid for each item, from the first-order conditions."""
