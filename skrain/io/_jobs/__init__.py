"""What the commands do between reading and writing."""
