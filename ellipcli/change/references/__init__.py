"""What each batch is compared with: a baseline's summaries, or its own history."""
