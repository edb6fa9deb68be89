"""One run: an agent plays an episode, or serves an audience."""
