"""What the twin campaign only imitates: a real process, killed by the kernel, with a real server."""
