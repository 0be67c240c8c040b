"""Where trajectories run: thin launchers behind one small protocol."""
