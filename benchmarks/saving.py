"""Writing a benchmark's table."""

import csv


def save_rows(path, rows):
    """Write dictionaries as CSV, with the first one's keys as the header."""
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
