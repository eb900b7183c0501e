"""Why a batch was rejected: the cures that are tried, and the words for them."""
