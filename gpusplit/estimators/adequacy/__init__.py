"""Shortfalls over the periods of a profile: one sample of states and periods serves them all."""
