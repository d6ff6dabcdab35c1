"""Which modes a signal holds: the model, the weights of the points, and the search."""
