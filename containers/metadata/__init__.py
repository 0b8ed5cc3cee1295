"""Metadata that several formats hold: Exif, XMP, Photoshop resources and content credentials."""
