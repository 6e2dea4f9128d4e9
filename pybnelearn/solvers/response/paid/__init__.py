"""Logit responses of few bidders who pay their bids for bundles, on boxes of bids that are halved as they cool."""
