"""Benchmarks. Run them from the project's root with `make bench`, with nothing else running."""
