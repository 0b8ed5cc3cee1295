"""Files that are reached by a URL: object stores and web servers."""
