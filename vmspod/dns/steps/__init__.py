"""The DNS's time steps. `plain.py` defines them, and `dns.py` runs them.

The other files are fast paths. Each gives the answer of the plain path that it replaces, and a test
shows it. `dns.method: plain` switches all of them off.
"""
