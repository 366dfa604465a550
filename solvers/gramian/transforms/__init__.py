"""Changes that make a model easier to solve, each beside its undo."""
