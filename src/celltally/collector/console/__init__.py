"""The HTTP port: the read-only console with its JSON API, the metrics and the health checks."""
