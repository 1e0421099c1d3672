"""An atlas for the public: many fits as one folder of web pages."""

from ._publishing import atlas

__all__ = ["atlas"]
