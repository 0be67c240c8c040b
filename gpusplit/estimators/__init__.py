"""From an integer problem to a figure with its error bar."""
