"""All that works on near pairs, with one neighbour list for each placing."""
