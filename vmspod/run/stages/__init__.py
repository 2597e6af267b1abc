"""The stages that compute a store. Each is `run(job, workspace)`: read, call the library, write.

A stage reads only the stores of `job.inputs`. run/program.py lists the other stages.
"""
