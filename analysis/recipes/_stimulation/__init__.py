"""What the recipes of the stimulation paradigms have in common."""
