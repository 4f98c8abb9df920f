"""The ledger: the books, the quarantine and finished records. It knows no protocol."""
