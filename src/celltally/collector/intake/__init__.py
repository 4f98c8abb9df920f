"""Each interface's work inside a transaction of the ledger."""
