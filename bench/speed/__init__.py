"""The speed benchmark: python -m bench.speed, or `make bench`, with nothing else running."""
