"""What the text in each column stands for, and its conversion to numbers."""
