"""One short script per paradigm, and the engine that runs them."""
