"""Tools for CDR files, ours or any vendor's."""
