"""Plain frozen data: laws, networks, questions, settings and results."""
