"""Has it changed? Accept batches as a baseline, and compare later ones with it."""
