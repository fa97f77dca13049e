"""Open, closed and mixed networks whose distribution is a product over their stations."""
