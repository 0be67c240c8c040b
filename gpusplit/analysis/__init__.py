"""Answers beyond the probability: what causes the failures, how large they are, and what demand is safe."""
