"""Sum up each batch in a profile, and lay all profiles side by side in a log."""
