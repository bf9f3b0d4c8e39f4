"""Study folder in, tables and report out."""
