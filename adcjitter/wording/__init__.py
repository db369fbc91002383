"""How figures, tables and gains are worded, in reports and in sweeps alike."""
