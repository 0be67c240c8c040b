"""Formats whose nodes and edges carry attributes."""
