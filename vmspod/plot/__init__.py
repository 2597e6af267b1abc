"""Pictures and ParaView files of arrays, and the style and labels that all figures share."""
