"""A meter's samples into interval readings and live load. Pure."""
