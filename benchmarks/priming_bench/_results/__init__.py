"""The records of runs: their store, their ranking, and a table and a plot of them."""
