"""What an operator does to a ledger: audit, trace, back up, restore and move it."""
