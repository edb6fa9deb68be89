"""Running agents: jobs, the workers that do them, and the store of their results."""
