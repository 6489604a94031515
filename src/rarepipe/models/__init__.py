"""What can be simulated, what can be asked of it, and the problem that joins the two."""
