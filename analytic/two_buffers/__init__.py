"""Chakravarthy and Thiagarajan: two buffers with simultaneous service."""
