"""A site's stored data, and moving it in and out."""
