"""What all estimation shares: the model of the treatments, and the forms of its answer."""
