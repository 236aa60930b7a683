"""The interactive page that `ie-solver explore` serves."""
