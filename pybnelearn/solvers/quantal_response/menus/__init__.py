"""Logit equilibria on menus of bids, by smooth fictitious play: for bundles, and for auctions with no structure."""
