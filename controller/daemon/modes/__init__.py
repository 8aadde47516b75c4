"""Which mode applies now, and the planning and records behind it."""
