"""The dashboard, the JSON API and the metrics. They run in a thread of their own, away from the control cycle."""
