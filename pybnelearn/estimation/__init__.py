"""From observed first-price bids to bidders' values, and on to counterfactuals."""
