"""What a user declares, lowered to a graph and bound to scenarios."""
