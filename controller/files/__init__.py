"""What users bring, turned into readings, prices, temperatures and events."""
