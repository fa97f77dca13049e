"""A document as HTML, Markdown or plain text, and the folder that holds a report."""
