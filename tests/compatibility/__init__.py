"""The two promises: programs written against a release still run, and its stores still open."""
