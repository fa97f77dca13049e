"""Numbers, names and sentences in words.

Read `wording` first, for numbers and small phrases, then `labels`, for the names of measures.
`system_sentence`, `verdict` and `notes` each write one kind of sentence.
`clauses` puts single keys in words.
"""
