"""Gain maps in a conversion: their `fate`, the `rendition` that one leads to, and `attaching`."""
