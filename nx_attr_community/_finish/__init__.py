"""Turning the best fit into the answer: converged, in one piece if asked, and softened."""
