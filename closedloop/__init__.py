"""EEG in, decisions out."""
