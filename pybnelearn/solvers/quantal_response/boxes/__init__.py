"""Logit responses of few bidders who pay their bids for bundles or units, on ever smaller boxes of bids."""
