"""Likely cuts: finding them, and the probability that one of them is short."""
