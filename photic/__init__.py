"""Common ground: the clock, errors, and the readers of files that people write."""
