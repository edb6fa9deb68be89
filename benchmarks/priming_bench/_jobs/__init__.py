"""Turning a request into jobs, and executing them."""
