"""What a user's own scheme or method is written against. It is public, and quick to import."""
