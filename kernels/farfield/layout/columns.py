"""The columns of the layout's integer tables. `Layout` says what they mean."""

FIRST_TILE, END_TILE, POINTS = range(3)
"""Of `groups`."""
FIRST_ROW, END_ROW, FIRST_COLUMN, END_COLUMN, IMAGE_X, IMAGE_Y, CLIPPED = range(7)
"""Of `blocks`."""
SMALLEST, LARGEST, TYPICAL = range(3)
"""Of `sizes`."""
FOLDED = 2
"""A value of CLIPPED, besides 0 and 1."""
