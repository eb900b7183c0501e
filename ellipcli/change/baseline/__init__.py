"""Accept data as a baseline, and store that in a file."""
