"""What can be asked of a model. `registry` lists the measures."""
