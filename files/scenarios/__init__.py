"""One scenario in a file: TOML, JSON, or a format for another solver."""
