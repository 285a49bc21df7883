"""The dual ascent for large networks: on cuts, on each client's paths, and on facilities."""
