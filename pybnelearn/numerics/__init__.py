"""Numerical methods that know nothing of auctions."""
