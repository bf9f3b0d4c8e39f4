"""Where EEG comes from: a live LSL stream, or a file replayed."""
