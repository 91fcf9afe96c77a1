"""What a fit does when it is given a graph again: update, novelty and stability."""
