"""Gain maps in a conversion: their `fate`, the SDR picture that one leads to, and `attaching`."""
