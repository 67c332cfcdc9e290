"""Streaming structural-health monitoring for bridges.

The public interface is the ``spanwatch`` command, its JSON, the documented formats and the names
in ``__all__`` here. Subpackages are internal.
"""

__all__ = ["__version__"]

__version__ = "0.1.0"
