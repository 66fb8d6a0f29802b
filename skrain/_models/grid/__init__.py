"""The model of a grid of any size, drawn from coarse to fine and linked over lead times."""
