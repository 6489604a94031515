"""Static networks whose links fail independently."""
