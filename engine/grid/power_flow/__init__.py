"""From a dispatch to a solved state."""
