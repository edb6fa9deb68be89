"""What the benchmark scripts and the tests share: simulators, lists of scenarios, and timing."""
