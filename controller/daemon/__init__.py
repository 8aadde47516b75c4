"""The running process: the control cycle, the sources, scheduled jobs and alerts."""
