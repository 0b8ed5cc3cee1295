"""Extract, embed and convert ICC colour profiles in image files."""

__version__ = "0.1.0"
