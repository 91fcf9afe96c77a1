"""The best fit of one model. Nothing here knows why that model was chosen."""
