"""The cures that are tried on a rejected batch. Each stands for a cause."""
