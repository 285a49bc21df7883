"""Where runs are kept: a sweep's folder, and the book's record."""
