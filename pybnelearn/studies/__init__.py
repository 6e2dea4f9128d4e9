"""Studies of many games: sweeps, and what they run on."""
