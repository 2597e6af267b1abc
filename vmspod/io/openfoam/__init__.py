"""OpenFOAM cases, which a study names by an empty `.foam` file in their folder.

VTK builds the cells and reads the values, for one rank and one field at a time. `layout` finds
those files, `syntax` reads the little that VTK does not pass on, `mesh` joins the ranks, and
`vertices` takes the values from the cells and the patches to the vertices.
"""
