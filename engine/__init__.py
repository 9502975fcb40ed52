"""Everything between a parsed request and its reply."""

# Cache keys carry it, so raise it with any change to a result.
__version__ = "0.2.0"
