"""CDR files that nodes deliver into a folder, from the disk to the ledger."""
