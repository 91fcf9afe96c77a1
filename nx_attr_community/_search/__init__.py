"""The one optimiser, which carries out a plan without knowing its model."""
