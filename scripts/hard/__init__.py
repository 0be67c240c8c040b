"""Generated systems whose ways of failing compete, with exact answers."""
