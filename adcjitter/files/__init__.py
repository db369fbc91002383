"""Text, tables, TOML and safe output: what every reader and writer shares."""
