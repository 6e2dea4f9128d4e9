"""First-order conditions, for auctions that rank bids from independent private values."""
