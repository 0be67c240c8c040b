"""The splitting simulator: clocks, plans, the level loop and its back ends."""
