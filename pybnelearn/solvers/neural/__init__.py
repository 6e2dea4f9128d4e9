"""Methods that learn one neural network for each class of bidders, by self-play."""
