"""The twin campaign: two copies of one unruly building, of which Peakward is given one. See docs/failures.md."""
