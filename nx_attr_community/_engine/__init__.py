"""Belief propagation and EM on arrays."""
