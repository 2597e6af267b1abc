"""Figures, animations and ParaView files. This package knows no case, study or cache."""
