"""HTTP, TLS, and parsing what a server sends, all within limits."""
