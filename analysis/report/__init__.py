"""Figures, and the one HTML page that holds them."""
