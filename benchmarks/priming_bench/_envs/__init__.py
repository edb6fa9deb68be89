"""Naming the env of a comparison, building it, and finding out what it is like."""
