"""The fault campaign: the real daemon, as a process, through faults at random moments. See docs/failures.md."""
