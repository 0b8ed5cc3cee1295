"""What a conversion is to do."""
