"""Running a site from day to day: its status, events and overrides."""
