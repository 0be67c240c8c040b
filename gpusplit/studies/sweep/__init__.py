"""Parameter sweeps: the plan, the store that resumes, and the executors."""
