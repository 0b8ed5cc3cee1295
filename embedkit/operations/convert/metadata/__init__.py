"""What becomes of an image's metadata: it is `carried` and made true again, or `stripped`."""
