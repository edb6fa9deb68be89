"""From clean rows to each impression's place in its person's history."""
