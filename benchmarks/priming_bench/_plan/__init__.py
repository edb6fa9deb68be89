"""Advice for a known user, beside the simple rules that it would replace."""
