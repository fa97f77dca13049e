"""For each model: the keys that its chain takes, its size, how it repeats, and its measures.

What happens to customers is not here but in `queue_rules/`. Read in this order:

- `station`: a lone station without classes, with `station_measures`, `station_sizes` and
  `station_tagged`.
- `token_line`: stations in series under one stock of tokens.
- `network/`: a network, or a station with classes.
- `two_buffer`: one server that pairs the customers of two queues, which has steps of its own.

`counting` has the sums with which they foretell their sizes.
"""
