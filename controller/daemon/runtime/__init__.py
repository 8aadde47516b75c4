"""What every part of the daemon runs on: the clock, jobs, storage, logs and the alert board."""
