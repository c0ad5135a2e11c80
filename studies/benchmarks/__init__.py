"""The parts of the benchmark, which studies/benchmark.py lists."""
