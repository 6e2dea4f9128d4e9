"""An area is a module here. Each of its functions `bench_NAME(bench: Bench)` adds rows to the table."""
