"""Opening an input, reading ranges of it, scratch space, and the one writer. It knows no format."""
