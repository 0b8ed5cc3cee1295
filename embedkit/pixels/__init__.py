"""Rasters, and what is done to them between a decoder and an encoder."""
