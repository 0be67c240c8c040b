"""What every algorithm builds on: compilation, the integer problem, maximum flows and Monte Carlo statistics."""
