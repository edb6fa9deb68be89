"""Running, comparing, storing, reporting and fitting."""
