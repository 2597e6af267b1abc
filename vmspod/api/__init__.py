"""Problems, snapshots, bases and ROMs as Python objects. It knows no plan, job or cache.

A member of a public class whose name starts with an underscore is for vmspod's own modules.
"""
