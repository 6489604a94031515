"""What is simulated: chains, their readers, and the built-in catalogue."""
