"""The fitted model in the caller's own terms, and what can be asked of it."""
