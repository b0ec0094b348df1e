"""Readers of users' files and of the embedded data."""
