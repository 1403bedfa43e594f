"""Presets, shaders, and the page's script and styles."""
