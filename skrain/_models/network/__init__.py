"""The model of a network: stations that may come and go, linked over lead times."""
