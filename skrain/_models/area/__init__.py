"""The model of an area: one vine over a fixed set of locations."""
