"""The savings statement. Making one loads NumPy and Jinja2, so the daemon imports all but `filing` only on use."""
