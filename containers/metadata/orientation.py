"""What each of Exif's eight orientations does to the stored pixels, in order to show them."""

SWAPPED = (5, 6, 7, 8)
"""Those in which x and y change places."""
LEFTWARD, UPWARD = (2, 3, 6, 7), (3, 4, 7, 8)
"""Those in which the new x, or the new y, then runs backwards."""
