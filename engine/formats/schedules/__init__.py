"""Tables of dispatch and commitment by period."""
