"""Methods that pool a normal summary of each study."""
