"""Empty: array-api-compat imports it, but Gramian never calls it."""
