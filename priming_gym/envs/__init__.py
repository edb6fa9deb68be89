"""The Gymnasium envs, and all that only they use."""
