"""Counts: words, tags, TF-IDF, or a single count."""
