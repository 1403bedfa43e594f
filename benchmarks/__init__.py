"""Measurements of speed, memory and accuracy. They are run by hand, on a quiet machine."""
