"""The default method, and the parts of it on which the papers' inner methods build."""
