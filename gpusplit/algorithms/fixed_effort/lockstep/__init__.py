"""The step of splitting on the CPU, for 256 trajectories at a time. block.py describes how they are laid out."""
