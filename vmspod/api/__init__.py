"""Problems, cases, snapshots, bases and ROMs as Python objects. It knows no job or cache."""
