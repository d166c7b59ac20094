"""Loading and calling the Python code that users write for their models.

- ``imports`` keeps the helper modules of each model file apart.
- ``plain_call`` defines what a user's function means, and ``host`` calls one that JAX cannot trace.
- ``ptarcade_call`` passes a PTArcade file the shapes that it expects.
- ``tracebacks`` says where the user's code failed.
"""
