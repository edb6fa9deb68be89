"""What the log itself says of whether the estimate can be trusted."""
