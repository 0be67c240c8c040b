"""CUDA devices: opening and checking one, its launchers, and which work it gets."""
