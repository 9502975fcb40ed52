"""Reads the files that people upload. Each case format ends in a network and a state to solve."""
