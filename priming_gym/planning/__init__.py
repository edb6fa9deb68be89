"""For a known person: the best rotation, the best sequence, simple rules, and their values."""
