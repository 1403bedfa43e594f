"""Files of particle positions: one module per format, and `start` to choose among them."""
