"""UPPAAL's XML format."""

from .export import export_uppaal as export_uppaal
