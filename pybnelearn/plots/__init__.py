"""Pictures of strategies, runs and sweeps. They use no pyplot, and so leave its state and backend alone."""
