"""Seeded random games, written as the tables of a game file."""
