"""The built-in models. `catalogue` lists them."""
