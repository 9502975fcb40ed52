"""Tables, repositories and the matrix cache."""
