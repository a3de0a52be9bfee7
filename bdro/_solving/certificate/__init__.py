"""What is proven: feasibility, value, bound and gap. Nothing here uses a guessed unit."""
