"""MPS, and QPS, which is MPS with a quadratic section."""
