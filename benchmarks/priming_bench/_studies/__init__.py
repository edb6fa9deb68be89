"""`compare` and `sweep`: each makes jobs, runs them and writes them up."""
