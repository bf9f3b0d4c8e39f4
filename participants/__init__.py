"""The people and their records."""
