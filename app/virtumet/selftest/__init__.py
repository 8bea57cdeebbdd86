"""Evidence that an installation gives the published answers (ISO/IEC 17025 7.11)."""
