"""What a kernel with `SPLITTING` does besides following the rules of the queue."""
