"""Differences between samples, sections or studies, and how they are kept from the search."""
