"""Ways to find decisions and bounds. They offer both to a certificate, which judges them."""
