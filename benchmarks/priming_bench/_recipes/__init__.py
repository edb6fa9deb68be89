"""The env and the agents of a job: how users name them, and how a worker builds them."""
