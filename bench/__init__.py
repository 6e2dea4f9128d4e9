"""Timings of the kernels and methods, each beside its twin and this machine's limits."""
