"""Reports, notebook views and pictures."""
