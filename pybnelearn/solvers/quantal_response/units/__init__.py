"""Logit equilibria of auctions of identical units, in which a bidder makes several bids."""
