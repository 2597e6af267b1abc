"""The full-order model: equations, the terms that they consist of, and their time steps.

On a mesh, every equation becomes a `System`: a mass matrix, a list of terms, and Dirichlet data.
The time steps and the reduced models know an equation only through these.
"""
