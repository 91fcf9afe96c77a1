"""Diagnosing the data once, into a plan for the search."""
