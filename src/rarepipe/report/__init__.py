"""Tables, figures and text for people to read."""
