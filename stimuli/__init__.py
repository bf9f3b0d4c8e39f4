"""What reaches the person and what comes back."""
