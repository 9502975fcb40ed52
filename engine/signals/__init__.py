"""Sampled records: time, gaps, rates and windows."""
