"""The sections of the benchmark, and what the scripts share."""
