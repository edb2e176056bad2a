"""Effects that vary with what is known of the studies."""
