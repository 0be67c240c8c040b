"""What all compiled code shares: the compiler's settings, random numbers and small containers."""
