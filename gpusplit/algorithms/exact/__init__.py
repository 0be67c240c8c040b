"""Certified bounds, which are exact when they finish."""
