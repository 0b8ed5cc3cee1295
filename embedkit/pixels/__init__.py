"""Decoding and encoding of pixels, a module for each format."""
