"""Worker processes, and the copy of a user's code that they run."""
