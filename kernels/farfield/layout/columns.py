"""The columns of the layout's integer tables. `Layout` says what they mean."""

FIRST_TILE, END_TILE, POINTS = range(3)
"""Of `groups`."""
FIRST_ROW, END_ROW, FIRST_COLUMN, END_COLUMN, IMAGE_X, IMAGE_Y, CLIPPED = range(7)
"""Of `blocks`."""
SMALLEST, LARGEST, TYPICAL, BLUR, LAYER_RADII = range(5)
"""Of `box_sizes`. The last is two columns, which are the same if the box has one layer."""
FOLDED = 2
"""A value of CLIPPED, besides 0 and 1."""
