"""One file or folder a question, with its computation, its result and its plot."""
