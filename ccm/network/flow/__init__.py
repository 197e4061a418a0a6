"""A network in which a change travels: along sequences, and through derived fields.

Neighbours and derived fields are variables that no search draws. A move writes what it changes
itself, `propagate` adds what follows, and the network weighs all those writes as any others.
"""
