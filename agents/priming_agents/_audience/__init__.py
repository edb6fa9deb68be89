"""Agents for an audience: many people at once, each with a few impressions."""
