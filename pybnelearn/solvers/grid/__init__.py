"""Distributional strategies on a grid of types and bids (Bichler, Fichtl and Oberlechner, 2023)."""
