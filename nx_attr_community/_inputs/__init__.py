"""Turn the caller's graph, attributes and options into validated arrays."""
