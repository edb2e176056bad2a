"""A file a method: its options, its exclusions, the engine that it calls, and its wording."""
