"""Each paper's examples, and the evidence for each correction."""
