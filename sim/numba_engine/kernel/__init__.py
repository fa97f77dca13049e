"""The rules of the queue as plain functions, which Numba compiles into one event loop.

A rule has the name of its twin in `simpy_engine/`.

1. `state` and `records` hold the data. `features` has the switches that leave unused rules out.
2. `loop` takes the events in order, from each of the fresh `starts`.
3. `arrivals` brings customers, and `admission` says whether there is room.
4. `station` queues them and starts services, in the order of `discipline`. `two_buffer` pairs them.
5. `servers` serves them, at the speed of `work_clock` and in the shifts of `clock`. `breakdowns`
   and `setups` make servers unavailable.
6. `network` moves them on, along `routes`. `retries` gives those who fail a second chance.
7. `pools` says who gets the `units` that a service waits for.

`monitor` adds up what happens. `queues`, `sets` and `trees` are the data structures. `splitting/`
steers rare-event simulation, on the records of `splitting_state`.
"""
