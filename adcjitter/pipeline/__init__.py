"""The main job, from a capture or a file to a result with its figures."""
