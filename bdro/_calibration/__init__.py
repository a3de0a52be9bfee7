"""The min-kl radius."""
