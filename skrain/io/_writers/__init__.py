"""One writer for each format. Each takes members block by block."""
