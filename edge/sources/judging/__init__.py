"""Apply the judge of data, `edge.quality`, to one source's readings as they arrive.

Each watch remembers the little that its check needs, and calls the check only once there is a suspicion.
"""
