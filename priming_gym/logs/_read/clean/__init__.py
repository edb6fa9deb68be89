"""Repairs for the ways in which a row is not one impression of one person."""
