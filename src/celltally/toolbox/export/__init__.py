"""Records as JSON Lines, CSV and Parquet."""
