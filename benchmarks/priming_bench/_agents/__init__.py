"""Naming the agents of a comparison, and building them."""
