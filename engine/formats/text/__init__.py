"""What every reader of text shares: encodings, numbers and tables."""
