"""Iterations with the mobility."""
