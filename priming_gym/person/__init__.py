"""The person: their model, memory and stay, and the scenario that describes them."""
