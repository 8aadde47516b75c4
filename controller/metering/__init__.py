"""Counter samples into interval readings. Pure."""
