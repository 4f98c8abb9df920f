"""Reading and writing any vendor's CDR file."""
