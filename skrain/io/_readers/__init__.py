"""One reader for each format. Each returns stacks in the file's own unit, with its metadata."""
