"""The families, one file for each field."""
