"""Calling the hours that may be among the grid's peaks. Only `outlook` can be imported without NumPy."""
