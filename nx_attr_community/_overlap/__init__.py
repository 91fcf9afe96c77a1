"""Overlapping communities: a model of memberships, fitted from a partition."""
