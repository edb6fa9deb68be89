"""From counted impressions to means and gates."""
