"""The site file and the presets that it names."""
