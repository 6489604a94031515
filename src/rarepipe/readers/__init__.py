"""From a file, a built-in name or a Python object to a model. `registry` lists the formats."""
