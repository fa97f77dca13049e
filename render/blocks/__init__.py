"""The tables and passages that pages share."""
