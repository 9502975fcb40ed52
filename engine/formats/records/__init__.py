"""Files of sampled signals."""
