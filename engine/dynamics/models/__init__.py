"""A file for each model. The catalogue finds every `Model` in these folders."""
