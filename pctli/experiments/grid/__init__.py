"""From a grid's file to its jobs."""
