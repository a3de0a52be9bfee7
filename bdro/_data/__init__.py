"""Users' data: files, dates, and what the rows and columns of a table mean."""
