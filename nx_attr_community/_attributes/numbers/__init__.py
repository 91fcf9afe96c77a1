"""Numbers, vectors and embeddings."""
