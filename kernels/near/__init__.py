"""All that works on near pairs, with one neighbour search."""
