"""The design registry: integer-coded arms by study and design, and how they connect."""
