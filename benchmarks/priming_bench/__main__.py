from priming_bench.cli import main

main()
