"""MATPOWER cases, as scripts and as MAT files."""
