"""What every part shares: validation, labels, seeds and compilation."""
