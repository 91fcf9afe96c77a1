"""Find the best fit: which attributes count, the starts, their race, the moves, and k."""
