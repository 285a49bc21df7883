"""Small pieces that every part shares: errors, paths, wording and lazy imports."""
