"""What every equation becomes on a mesh: a mass matrix, a list of terms, and Dirichlet data.

The time steps and the reduced models know an equation only through these.
"""
