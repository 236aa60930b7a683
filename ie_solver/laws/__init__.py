"""The laws of jumps, and their tails as tables."""
