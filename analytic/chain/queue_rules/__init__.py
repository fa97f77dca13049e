"""The rules of queueing: the one set from which stations, token lines and networks get a chain.

Read them in this order:

- `state`: what is remembered of a customer, a server, a queue and a station.
- `admission`: is there room, does an arrival choose to join, and how many of a batch get in?
- `discipline`: who is served next, and who gives up?
- `like_servers`: what a server does: the phases of a service, breakdowns and repairs.
- `timers`: what it does between services: wrap-ups, keeping warm and start-ups.
- `servers`: which server takes the work, who is displaced, and who jockeys?
- `station`: these rules together, as the events of one station.
- `stock`: who gets the units of the pools, and when does a source that is never starved send one?
- `ways`: where does a customer go next, and where if it is refused or gives up?
- `sources`: the parts that customers come back from: a population, an orbit, and a line's tokens.
- `layout`: the parts of a network, and how it starts.
- `routing`: the events of a network. Does a customer get in, or is it blocked or turned away?

`messages` has what the parts of a network tell each other, and `flows` counts the customers on
their way. `runs`, `units` and `chances` are small helpers for sequences, pools and random outcomes.
"""
