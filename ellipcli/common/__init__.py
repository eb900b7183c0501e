"""Small tools that every layer uses. They know nothing of statistics or of options."""
