"""Kernels for people who write their own learners."""

__all__: list[str] = []
