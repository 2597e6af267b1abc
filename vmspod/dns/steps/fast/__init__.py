"""Fast paths. Each gives the answer of the plain path that it replaces, and a test shows it.

`dns.method: plain` switches all of them off.
"""
