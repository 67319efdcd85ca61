"""The paper's algorithms, and nothing else. Private.

Algorithms 1 and 4: _first_simplex. Algorithm 2 and the stopping rule: _step. Algorithm 3: _nm.
Multistart SNM: _snm. A faster form of NM's commonest step: _shortcut and _backlog.
"""
