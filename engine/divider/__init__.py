"""The paper and nothing else: D, the coefficients, and the dividers that it compares."""
