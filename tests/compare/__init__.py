"""Compares two commits from outside, as users see them. Nothing here may import the package."""
