"""Interim utility: what a type expects from a bid, while the others keep to their strategies.

`base.py` has the interface, and each other file serves one structure that an auction may declare. They are given the
rivals' bids, as distributions or as a sample, and choose no nodes or samples of their own. `tables/` applies the same
formulas to all cells of a finite game at once.
"""
