"""What every layer uses: errors, options, requests, the compiler's cache and progress."""
