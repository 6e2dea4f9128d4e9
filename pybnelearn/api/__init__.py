"""The front door: `solve`, `verify`, and the solution that they hand to each other."""
