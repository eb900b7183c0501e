"""Which columns are tested, and which of their values stand for a gap."""
