"""Which model to fit: a short list of decisions, in order."""
