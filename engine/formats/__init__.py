"""Files to schemas, a folder for each format."""
