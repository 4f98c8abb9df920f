"""Databases and files that survive a crash. Nothing here knows of charging."""
