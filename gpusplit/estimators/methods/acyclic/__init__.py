"""Tiny reliabilities in acyclic networks."""
