"""Everything between a parsed request and its reply."""
