"""The three questions: the run that answers them, and the words and figures of each."""
