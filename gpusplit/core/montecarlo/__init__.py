"""A run, when it stops, and its error bar."""
