"""The event loop and its rules: plain functions, which `compiling` turns into machine code."""
