"""OpenADR 2.0b over simple HTTP, as a VEN that pulls. Messages are read leniently and written strictly."""
