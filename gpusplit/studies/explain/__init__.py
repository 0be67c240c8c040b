"""`explain`: what causes the failures, and how large they are."""
