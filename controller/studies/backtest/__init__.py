"""Replays a site's history under each policy, with `[shed]` as the model of the building."""
