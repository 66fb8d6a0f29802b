"""Read tables in three steps: bytes to cells, cells to records, and records to a stack."""
