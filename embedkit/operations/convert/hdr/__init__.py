"""HDR in a conversion: a gain map's `fate`, its `rendition`, `attaching` it, and light `levels`."""
