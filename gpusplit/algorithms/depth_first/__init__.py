"""Sampling from the intact network down: trees of states that share one flow, and mend it locally."""
