"""Studies of `estimate`, on bids from closed forms."""
